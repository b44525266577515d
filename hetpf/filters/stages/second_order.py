"""The ETPF, corrected so that its output has exactly the weighted mean and covariance.

    z̄ ← Σ wᵢzᵢ     A ← FΩ,  where F has the columns √(Mwᵢ) (zᵢ − z̄)

FFᵀ/M is the wanted covariance, and so it is for F times any rotation Ω that keeps the mean. The one
that comes nearest to the ETPF's result solves a Procrustes problem. Each row counts by its own
spread there, so the units of a field do not matter. See Acevedo, de Wiljes and Reich (2017).
"""

from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.rotation import centred_basis
from hetpf.filters.split import Weights
from hetpf.filters.stages.batches import batches
from hetpf.filters.stages.etpf import ETPF, by_solver


class SecondOrderETPF(ETPF):
    corrects = True

    def transport(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        super().resample(ensemble, weights, rng)

    def resample(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        prior, members = ensemble.copy(), ensemble.shape[1]
        self.transport(ensemble, weights, rng)
        basis = centred_basis(members)
        for batch, rows in batches(weights.domains, weights.active, members):
            local, weight = prior[rows], weights.values[batch, None]
            mean = (local * weight).sum(axis=2, keepdims=True)
            wanted = (local - mean) * np.sqrt(members * weight)
            units = np.linalg.norm(wanted, axis=2, keepdims=True)
            units[units == 0] = 1.0
            left, singular, _ = np.linalg.svd(wanted / units, full_matrices=False)
            factor = (left * singular[:, None])[..., : members - 1]
            moved = (ensemble[rows] - mean) / units @ basis.T
            outer, _, inner = np.linalg.svd(factor.mT @ moved, full_matrices=False)
            ensemble[rows] = mean + units * (factor @ outer @ inner @ basis)


@dataclass(eq=False)
class SinkhornETPF(SecondOrderETPF):
    """The same with the entropic transport of Cuturi (2013), which alone would shrink the spread.

    T minimizes Σ Tᵢⱼ(cᵢⱼ + ε mean(c) log Tᵢⱼ),  where cᵢⱼ = ‖zᵢ − zⱼ‖²
    """

    epsilon: float

    def transport(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        by_solver(kernels.pot_solvers.sinkhorn_solver(self.epsilon), ensemble, weights)
