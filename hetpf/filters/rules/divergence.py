"""The largest α whose weights stay close enough to uniform."""

import math

import numpy as np

from hetpf.filters.rules import Rule, Shares
from hetpf.filters.step import Step
from hetpf.kernels.threads import split
from hetpf.kernels.weights import solve_alpha


def effective_size(theta: float) -> Rule:
    """The paper's rule: the effective sample size is θM."""
    return _limited(-math.log(theta) if theta else math.inf, by_kullback_leibler=False)


def kullback_leibler(limit: float) -> Rule:
    """Σ w log(Mw) is `limit`."""
    return _limited(limit, by_kullback_leibler=True)


def _limited(limit: float, by_kullback_leibler: bool) -> Rule:
    def rule(step: Step) -> Shares:
        alpha = np.empty(step.network.domains.count)
        split(solve_alpha, alpha.size, step.log_likelihood(), limit, by_kullback_leibler, alpha)
        return Shares.of(alpha)

    return rule
