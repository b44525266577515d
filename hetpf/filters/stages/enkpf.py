"""Frei and Künsch's mixture update, with transport in place of resampling. It is global.

    K₁ = γPHᵀ(γHPHᵀ + R)⁻¹      νᵢ = zᵢ + K₁(y − Hzᵢ)     Q = K₁RK₁ᵀ/γ
    C = HQHᵀ + R/α              wᵢ ∝ N(y; Hνᵢ, C)         K₂ = QHᵀC⁻¹

The νᵢ + K₂(y − Hνᵢ) are transported by these weights. They then get the noise
(I − K₂H)K₁ε₁/√γ + K₂ε₂/√α, with independent ε ~ N(0, R). It takes both shares at once, and the
code is arranged to stay finite at α = 0 and α = 1.
"""

from importlib import import_module

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext
from hetpf.filters.stages import Transform
from hetpf.filters.stages.enkf import ObservedBasis, perturbed
from hetpf.geometry.localization import Domains
from hetpf.settings.schema import AnalysisConfig


def build(config: AnalysisConfig, domains: Domains) -> Transform:
    transport = import_module(f"{__package__}.{config.particle_stage}").build(config, domains)

    def transform(ensemble: Floats, context: StageContext, shares: Floats) -> None:
        alpha, gamma = shares[0], 1 - shares[0]
        if alpha == 0:
            return perturbed(ensemble, context, 1 - shares)
        if gamma == 0:
            return transport(ensemble, context, shares)
        basis = ObservedBasis(ensemble, context)
        shrink = 1 / (1 + gamma * basis.variances)
        gain = gamma * shrink  # K₁ is PHᵀ times this
        slope = basis.variances * shrink  # K₂ is K₁ × slope × precision
        precision = alpha / (1 + alpha * gamma * slope**2)  # C⁻¹
        remaining = shrink * basis.residuals  # y − Hν
        weights = context.normalize(-0.5 * (precision * remaining**2).sum(axis=0)[None], np.ones(1))
        ensemble += basis.covariance @ (gain * (basis.residuals + slope * precision * remaining))
        transport.move(ensemble, context.network.domains, weights, context.network.reached)
        first = basis.noise() / np.sqrt(gamma) * precision / alpha
        second = basis.noise() / np.sqrt(alpha) * slope * precision
        ensemble += basis.covariance @ (gain * (first + second))

    return transform
