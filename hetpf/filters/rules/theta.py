"""The paper's rules: the largest α that leaves the weights even enough."""

import math
from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.rules.base import Rule
from hetpf.filters.split import Split


@dataclass(eq=False)
class Theta(Rule):
    """α is the largest in [0, 1] with an effective sample size 1 / Σ wᵢ(α)² ≥ θM."""

    theta: float

    sets_effective_size = True

    def alpha(self, split: Split) -> Floats:
        limits = np.full(split.domains.count, -math.log(self.theta) if self.theta else math.inf)
        return largest_alpha(split, limits, np.ones(limits.size))


@dataclass(eq=False)
class KullbackLeibler(Rule):
    """α is the largest in [0, 1] with Σ wᵢ(α) log(Mwᵢ(α)) ≤ `limit`."""

    limit: float

    def alpha(self, split: Split) -> Floats:
        limits = np.full(split.domains.count, self.limit)
        return largest_alpha(split, limits, np.ones(limits.size), by_divergence=True)


def largest_alpha(
    split: Split, limits: Floats, most: Floats, by_divergence: bool = False
) -> Floats:
    """Solve for α up to `most`, with log(M / effective sample size) or the divergence in `limits`.

    All three are (domains,).
    """
    alpha, logs = np.empty(most.size), split.log_likelihood()
    kernels.threads.split(
        kernels.weights.solve_alpha, alpha.size, logs, limits, most, by_divergence, alpha
    )
    return alpha
