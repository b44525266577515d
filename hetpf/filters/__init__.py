"""The filter: stages that share a likelihood, and the rules that pick the shares.

There is one filter, and `settings/recipe.py` says what it is made of. `build.py` finds the code for
a recipe. `phases.py` has the steps of an analysis, in the order of docs/reference/method.md.
`analyse.py` runs them in a row on a state in memory, and `runs/offline/tiles/task.py` runs them on
one tile.

    evidence.py       the likelihood as rules and stages see it: a tapered Gaussian, or weights
    rules/            pick α for each domain
    stages/           transform the ensemble by their share
    local_copies.py   shows a second stage only its own domain's first transform
    spread.py         inflation before the stages, and rejuvenation after them
    rotation.py       mixes the members
    plenty.py         says where they are many enough for transport, and spread control may fade
    bounds.py         keeps the members within their ranges
"""
