"""The nonlinear ensemble transform filter (NETF) of Tödter and Ahrens (2015).

It gives the ensemble the weighted mean and covariance:

    z̄ ← Σ wᵢzᵢ     A ← √M A (diag(w) − wwᵀ)^(1/2)
"""

from dataclasses import replace

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.ensemble_size import members_per_dimension
from hetpf.filters.split import Weights
from hetpf.filters.stages.base import ParticleStage
from hetpf.filters.stages.etpf import by_network_simplex, by_sorting


class NETF(ParticleStage):
    def resample(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        rows = weights.domains.rows
        kernels.threads.split(
            kernels.netf.transform_netf,
            weights.domains.count,
            ensemble,
            weights.values,
            weights.active,
            rows.starts,
            rows.targets,
            *kernels.square_roots.quadratures(),
        )


class TransportOrNETF(NETF):
    """particle_stage=auto: transport where there are many members per dimension, else the NETF.

    Transport keeps the forecast's shape, and so tends to the exact posterior. But it averages
    members, and with few of them that costs more than the shape is worth. Both ways end with
    exactly the weighted mean and covariance, and neither depends on the units of the rows.
    """

    transports = True

    def resample(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        members = members_per_dimension(weights.network, ensemble.shape[1])
        if members.is_ample:
            transported = weights.active & (members.ratios > 1)
            _transport(ensemble, replace(weights, active=transported))
            weights = replace(weights, active=weights.active & ~transported)
        super().resample(ensemble, weights, rng)


def _transport(ensemble: Floats, weights: Weights) -> None:
    prior, domains = ensemble.copy(), weights.domains
    if domains.has_scalar_cost:
        by_sorting(ensemble, weights)
    else:
        # Each row counts in units of its spread.
        variances = prior.var(axis=1)[domains.cost.targets]
        factors = domains.cost.weights / np.where(variances > 0, variances, np.inf)
        scaled = replace(domains, cost=replace(domains.cost, weights=factors))
        by_network_simplex(ensemble, replace(weights, domains=scaled))
    kernels.threads.split(
        kernels.moment_correction.correct_moments,
        domains.count,
        ensemble,
        prior,
        weights.values,
        weights.active,
        domains.rows.starts,
        domains.rows.targets,
    )
