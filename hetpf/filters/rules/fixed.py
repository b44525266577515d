"""One α for all cycles and domains.

α = alpha
"""

import functools

import numpy as np

from hetpf.filters.rules import Rule, Shares
from hetpf.settings.recipe import Recipe


def fixed(alpha: float) -> Rule:
    shares = functools.cache(lambda domains: Shares.of(np.full(domains, float(alpha))))
    return lambda evidence: shares(evidence.network.domains.count)


def build(recipe: Recipe) -> Rule:
    return fixed(recipe.rule.number)
