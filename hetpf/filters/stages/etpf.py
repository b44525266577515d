"""The ensemble transform particle filter (ETPF) of Reich (2013).

    zⱼ ← M Σᵢ zᵢTᵢⱼ

The plan T ≥ 0 minimizes Σ Tᵢⱼ‖zᵢ − zⱼ‖², with row sums wᵢ and column sums 1/M. The distance is
over the domain's cost rows. With a single one, sorting finds T.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.filters.split import Weights
from hetpf.filters.stages.base import ParticleStage

# From the weights (members,) and the cost (members, members) to the plan.
Solver = Callable[[Floats, Floats], Floats]

# For each pair of members. Problems of every size have needed less than one.
_MOST_PIVOTS = 100


class ETPF(ParticleStage):
    transports = True

    def resample(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        if weights.domains.has_scalar_cost:
            by_sorting(ensemble, weights)
        else:
            by_network_simplex(ensemble, weights)


def by_sorting(ensemble: Floats, weights: Weights) -> None:
    domains = weights.domains
    kernels.threads.split(
        kernels.sorted_transport.transport_sorted,
        domains.count,
        ensemble,
        weights.values,
        weights.active,
        domains.rows.starts,
        domains.rows.targets,
        domains.cost.targets,
    )


def by_network_simplex(ensemble: Floats, weights: Weights) -> None:
    """Use our compiled solver, and POT for any domain that it cannot solve."""
    rows, cost = weights.domains.rows, weights.domains.cost
    prior, unsolved = _prior(ensemble, weights), np.zeros(weights.domains.count, np.bool_)
    any_unsolved = kernels.threads.split(
        kernels.network_simplex.transport_domains,
        weights.domains.count,
        ensemble,
        prior,
        weights.values,
        weights.active,
        rows.starts,
        rows.targets,
        cost.starts,
        cost.targets,
        cost.weights,
        _MOST_PIVOTS * ensemble.shape[1] ** 2,
        unsolved,
    )
    if any_unsolved:
        _solve_each(
            kernels.pot_solvers.exact_plan, ensemble, prior, replace(weights, active=unsolved)
        )


def by_solver(solver: Solver, ensemble: Floats, weights: Weights) -> None:
    _solve_each(solver, ensemble, _prior(ensemble, weights), weights)


def _prior(ensemble: Floats, weights: Weights) -> Floats:
    """A cost that includes neighbours must not see their analysis."""
    return ensemble.copy() if weights.domains.count > 1 else ensemble


def _solve_each(solver: Solver, ensemble: Floats, prior: Floats, weights: Weights) -> None:
    rows, cost = weights.domains.rows, weights.domains.cost
    for domain in weights.active.nonzero()[0].tolist():
        links, weight = cost.of(domain), weights.values[domain]
        distances = kernels.transport.transport_cost(
            prior, cost.targets[links], cost.weights[links]
        )
        if not np.isfinite(weight.sum() + distances.sum()):  # POT would not say so
            raise DivergenceError("the particle weights or the transport cost overflowed")
        kernels.transport.apply_plan(
            ensemble, solver(weight, distances), rows.targets[rows.of(domain)]
        )
