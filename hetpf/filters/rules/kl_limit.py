"""Keep the weights within a Kullback-Leibler divergence of equal ones.

α is the largest in [0, 1] with Σ wᵢ(α) log(Mwᵢ(α)) ≤ kl_limit
"""

from hetpf.filters.rules import Rule
from hetpf.filters.rules.theta import limited
from hetpf.settings.recipe import Recipe


def build(recipe: Recipe) -> Rule:
    return limited(recipe.rule.number, by_kullback_leibler=True)
