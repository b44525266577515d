"""The ensemble transform particle filter (ETPF) of Reich (2013).

    zⱼ ← M Σᵢ zᵢTᵢⱼ

The plan T ≥ 0 minimizes Σ Tᵢⱼ‖zᵢ − zⱼ‖², with row sums wᵢ and column sums 1/M. The distance is
over the domain's cost rows. With a single one, sorting finds T.
"""

import functools
import math

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.filters.evidence import Weights
from hetpf.filters.stages import WeightedTransform
from hetpf.geometry.localization import Domains
from hetpf.kernels.network_simplex import transport_domains
from hetpf.kernels.pot_solvers import Solver, exact_solver
from hetpf.kernels.sorted_transport import transport_sorted
from hetpf.kernels.threads import split
from hetpf.kernels.transport import apply_plan, transport_cost
from hetpf.settings.recipe import Recipe


def build(recipe: Recipe, domains: Domains) -> WeightedTransform:
    """The quickest of three ways to the optimal plan. Only the last one needs POT's slow import."""
    if domains.has_scalar_cost:
        return by_sorting
    if domains.count > 1:
        return by_network_simplex
    return functools.partial(by_solver, exact_solver(), True)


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
    rows, cost = weights.domains.rows, weights.domains.cost
    failures = split(
        transport_domains,
        weights.domains.count,
        ensemble,
        ensemble.copy(),  # a cost that includes neighbours must not see their analysis
        weights.values,
        weights.active,
        rows.starts,
        rows.targets,
        cost.starts,
        cost.targets,
        cost.weights,
    )
    if failures:
        raise DivergenceError("the particle weights or the transport cost overflowed")


def by_solver(
    solver: Solver, is_exact: bool, ensemble: Floats, weights: Weights, rng: np.random.Generator
) -> None:
    """One domain after another."""
    rows, cost = weights.domains.rows, weights.domains.cost
    prior = ensemble.copy() if weights.domains.count > 1 else ensemble
    for domain in weights.active.nonzero()[0].tolist():
        weight = weights.values[domain]
        if math.isnan(weight.item(0)):  # then all are, and POT would not say so
            raise DivergenceError("the particle weights overflowed")
        distances = transport_cost(
            prior, weight, cost.starts, cost.targets, cost.weights, domain, is_exact
        )
        apply_plan(ensemble, solver(weight, distances), rows.starts, rows.targets, domain)
