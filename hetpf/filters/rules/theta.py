"""The paper's rule: keep an effective sample size of θM.

α is the largest in [0, 1] with 1 / Σ wᵢ(α)² ≥ θM
"""

import math

import numpy as np

from hetpf.filters.evidence import Evidence
from hetpf.filters.rules import Rule, Shares
from hetpf.kernels.threads import split
from hetpf.kernels.weights import solve_alpha
from hetpf.settings.recipe import Recipe


def build(recipe: Recipe) -> Rule:
    theta = recipe.rule.number
    return limited(-math.log(theta) if theta else math.inf, by_kullback_leibler=False)


def limited(limit: float, by_kullback_leibler: bool) -> Rule:
    """The largest α at which log(M / effective size), or the divergence, is at most `limit`."""

    def rule(evidence: Evidence) -> Shares:
        count, logs = evidence.network.domains.count, evidence.log_likelihood()
        limits, most, alpha = np.full(count, limit), np.ones(count), np.empty(count)
        split(solve_alpha, count, logs, limits, most, by_kullback_leibler, alpha)
        return Shares.of(alpha)

    return rule
