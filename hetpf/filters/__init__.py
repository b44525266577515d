"""The filter: a short list of parts, each of which does one step of an analysis.

Start with `filter.py`, which builds that list from the keys and runs it. A run in tiles follows the
same list. Inside the package an ensemble is (rows, members).

    parts.py          finds the stages, the rule and the inflation that the keys name
    workspace.py      what the steps act on, and the base class of a step
    split.py          the likelihood as rules and stages see it
    splitting.py      the steps that prepare that split, and adjust it
    rules/            pick α, the particle stage's exponent, for each domain
    stages/           transform the ensemble by their factor of the likelihood
    local_copies.py   shows a second stage only its own domain's first transform
    inflation.py      multiplicative inflation before the stages, fixed or adaptive
    spread.py         RTPS and rejuvenation after them
    rotation.py       mixes the members
    bounds.py         keeps the members within their ranges
    ensemble_size.py  counts the members per dimension, which the adaptive parts follow
    own.py            puts the user's parts into the list; `context.py` is what they are shown
"""
