"""The ensemble transform particle filter (ETPF) of Reich (2013).

    zⱼ ← M Σᵢ zᵢTᵢⱼ

The plan T ≥ 0 minimizes Σ Tᵢⱼ‖zᵢ − zⱼ‖², with row sums wᵢ and column sums 1/M. The distance is
over the domain's cost rows. With a single one, sorting finds T.
"""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.filters.evidence import Weights
from hetpf.filters.stages import WeightedTransform
from hetpf.geometry.localization import Domains
from hetpf.kernels.network_simplex import transport_domains
from hetpf.kernels.pot_solvers import Solver, exact_plan
from hetpf.kernels.sorted_transport import transport_sorted
from hetpf.kernels.threads import split
from hetpf.kernels.transport import apply_plan, transport_cost
from hetpf.settings.recipe import Recipe

# For each pair of members. Problems of every size have needed less than one.
_MOST_PIVOTS = 100


def build(recipe: Recipe, domains: Domains) -> WeightedTransform:
    return by_sorting if domains.has_scalar_cost else by_network_simplex


def by_sorting(ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
    domains = weights.domains
    split(
        transport_sorted,
        domains.count,
        ensemble,
        weights.values,
        weights.active,
        domains.rows.starts,
        domains.rows.targets,
        domains.cost.targets,
    )


def by_network_simplex(ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
    """What it cannot solve goes to POT."""
    rows, cost = weights.domains.rows, weights.domains.cost
    prior, unsolved = _prior(ensemble, weights), np.zeros(weights.domains.count, np.bool_)
    any_unsolved = split(
        transport_domains,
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
        _solve_each(exact_plan, ensemble, prior, replace(weights, active=unsolved))


def by_solver(solver: Solver, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
    _solve_each(solver, ensemble, _prior(ensemble, weights), weights)


def _prior(ensemble: Floats, weights: Weights) -> Floats:
    """A cost that includes neighbours must not see their analysis."""
    return ensemble.copy() if weights.domains.count > 1 else ensemble


def _solve_each(solver: Solver, ensemble: Floats, prior: Floats, weights: Weights) -> None:
    rows, cost = weights.domains.rows, weights.domains.cost
    for domain in weights.active.nonzero()[0].tolist():
        links, weight = cost.of(domain), weights.values[domain]
        distances = transport_cost(prior, cost.targets[links], cost.weights[links])
        if not np.isfinite(weight.sum() + distances.sum()):  # POT would not say so
            raise DivergenceError("the particle weights or the transport cost overflowed")
        apply_plan(ensemble, solver(weight, distances), rows.targets[rows.of(domain)])
