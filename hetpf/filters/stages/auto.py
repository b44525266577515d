"""Transport where the members are plentiful, and the NETF where they are few.

Transport keeps the forecast's shape, and so tends to the exact posterior. But it averages members,
and with few of them that costs more than the shape is worth. Both ways here end with exactly the
weighted mean and covariance, and neither depends on the units of the rows.
"""

from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Weights
from hetpf.filters.plenty import plenty
from hetpf.filters.stages import WeightedTransform
from hetpf.filters.stages.etpf import by_network_simplex, by_sorting
from hetpf.filters.stages.netf import netf
from hetpf.geometry.localization import Domains
from hetpf.kernels.moment_correction import correct_moments
from hetpf.kernels.threads import split
from hetpf.settings.recipe import Recipe


def build(recipe: Recipe, domains: Domains) -> WeightedTransform:
    def transform(ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        members = plenty(recipe, weights.network, ensemble.shape[1])
        if members.is_anywhere:
            transported = weights.active & (members.ratios > 1)
            _transport(ensemble, replace(weights, active=transported), rng)
            weights = replace(weights, active=weights.active & ~transported)
        netf(ensemble, weights, rng)

    return transform


def _transport(ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
    prior, domains = ensemble.copy(), weights.domains
    if domains.has_scalar_cost:
        by_sorting(ensemble, weights, rng)
    else:
        # Each row counts in units of its spread.
        variances = prior.var(axis=1)[domains.cost.targets]
        factors = domains.cost.weights / np.where(variances > 0, variances, np.inf)
        scaled = replace(domains, cost=replace(domains.cost, weights=factors))
        by_network_simplex(ensemble, replace(weights, domains=scaled), rng)
    split(
        correct_moments,
        domains.count,
        ensemble,
        prior,
        weights.values,
        weights.active,
        domains.rows.starts,
        domains.rows.targets,
    )
