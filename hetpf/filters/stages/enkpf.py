"""The mixture update of Frei and Künsch (2013), with a particle stage in place of resampling.

    K₁ = γPHᵀ(γHPHᵀ + R)⁻¹      νᵢ = zᵢ + K₁(y − Hzᵢ)     Q = K₁RK₁ᵀ/γ
    C = HQHᵀ + R/α              wᵢ ∝ N(y; Hνᵢ, C)         K₂ = QHᵀC⁻¹

The νᵢ + K₂(y − Hνᵢ) are transported by these weights. They then get the noise
(I − K₂H)K₁ε₁/√γ + K₂ε₂/√α, with independent ε ~ N(0, R). It takes both exponents at once, and the
code is arranged to stay finite at α = 0 and α = 1.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.stages.base import ParticleStage, Stage
from hetpf.filters.stages.enkf import EnKF, ObservedBasis
from hetpf.filters.workspace import Workspace


class EnKPF(Stage):
    kind = "both"
    localizes = stacks = False
    needs_gaussian_errors = always_acts = True

    def __init__(self, inner: ParticleStage) -> None:
        self.inner, self.transports, self.corrects = inner, inner.transports, inner.corrects

    def transform(self, work: Workspace, exponents: Floats) -> None:
        ensemble, split, rng = work.ensemble, work.split, work.rng

        def resample(logs: Floats) -> None:
            weights = split.weights_from(logs, np.ones(1), split.network.reached)
            self.inner.resample(ensemble, weights, rng)

        alpha, gamma = exponents[0], 1 - exponents[0]
        if alpha == 0:
            return EnKF().transform(work, 1 - exponents)
        if gamma == 0:
            return resample(split.log_likelihood())
        basis = ObservedBasis(ensemble, split.innovations)
        shrink = 1 / (1 + gamma * basis.variances)
        gain = gamma * shrink  # K₁ is PHᵀ times this
        slope = basis.variances * shrink  # K₂ is K₁ × slope × precision
        precision = alpha / (1 + alpha * gamma * slope**2)  # C⁻¹
        remaining = shrink * basis.residuals  # y − Hν
        ensemble += basis.covariance @ (gain * (basis.residuals + slope * precision * remaining))
        resample(-0.5 * (precision * remaining**2).sum(axis=0)[None])
        first = basis.noise(rng) / np.sqrt(gamma) * precision / alpha
        second = basis.noise(rng) / np.sqrt(alpha) * slope * precision
        ensemble += basis.covariance @ (gain * (first + second))
