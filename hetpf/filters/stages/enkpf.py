"""The mixture update of Frei and Künsch (2013), not localized, with transport for resampling.

    K₁ = γPHᵀ(γHPHᵀ + R)⁻¹      νᵢ = zᵢ + K₁(y − Hzᵢ)     Q = K₁RK₁ᵀ/γ
    C = HQHᵀ + R/α              wᵢ ∝ N(y; Hνᵢ, C)         K₂ = QHᵀC⁻¹

The νᵢ + K₂(y − Hνᵢ) are transported by these weights. They then get the noise
(I − K₂H)K₁ε₁/√γ + K₂ε₂/√α, with independent ε ~ N(0, R). It takes both shares at once, and the
code is arranged to stay finite at α = 0 and α = 1.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Evidence, weights_from
from hetpf.filters.stages import GaussianTransform, WeightedTransform
from hetpf.filters.stages.enkf import ObservedBasis, perturbed


def build(particle_stage: WeightedTransform) -> GaussianTransform:
    def transform(
        ensemble: Floats, evidence: Evidence, shares: Floats, rng: np.random.Generator
    ) -> Floats | None:
        def move(logs: Floats) -> Floats:
            network = evidence.network
            weights = weights_from(network, logs, np.ones(1), network.reached)
            particle_stage(ensemble, weights, rng)
            return weights.sizes

        alpha, gamma = shares[0], 1 - shares[0]
        if alpha == 0:
            perturbed(ensemble, evidence, 1 - shares, rng)
            return None
        if gamma == 0:
            return move(evidence.log_likelihood())
        basis = ObservedBasis(ensemble, evidence)
        shrink = 1 / (1 + gamma * basis.variances)
        gain = gamma * shrink  # K₁ is PHᵀ times this
        slope = basis.variances * shrink  # K₂ is K₁ × slope × precision
        precision = alpha / (1 + alpha * gamma * slope**2)  # C⁻¹
        remaining = shrink * basis.residuals  # y − Hν
        ensemble += basis.covariance @ (gain * (basis.residuals + slope * precision * remaining))
        sizes = move(-0.5 * (precision * remaining**2).sum(axis=0)[None])
        first = basis.noise(rng) / np.sqrt(gamma) * precision / alpha
        second = basis.noise(rng) / np.sqrt(alpha) * slope * precision
        ensemble += basis.covariance @ (gain * (first + second))
        return sizes

    return transform
