"""The EnKF with perturbed observations. It is global.

    zᵢ ← zᵢ + K(y + εᵢ − Hzᵢ)     K = PHᵀ(HPHᵀ + R/γ)⁻¹     εᵢ ~ N(0, R/γ)

P is the ensemble's covariance, so PHᵀ = AYᵀ/(M − 1).
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext
from hetpf.filters.stages import Transform
from hetpf.filters.stages.esrf import decompose
from hetpf.geometry.localization import Domains
from hetpf.settings.schema import AnalysisConfig


class ObservedBasis:
    """The basis of the thin SVD of the whitened anomalies, in which HPHᵀ is diagonal."""

    def __init__(self, ensemble: Floats, context: StageContext) -> None:
        root = np.sqrt(ensemble.shape[1] - 1)
        self._left, singular, right = decompose(context.anomalies / root)
        self._context = context
        # HPHᵀ (rank, 1), PHᵀ (rows, rank), and y − Hz (rank, members).
        self.variances = singular[:, None] ** 2
        self.covariance = (ensemble - ensemble.mean(axis=1)[:, None]) @ (right.T * singular / root)
        self.residuals = (context.innovation @ self._left)[
            :, None
        ] - self._left.T @ context.anomalies

    def noise(self) -> Floats:
        """Draws of the observation error (rank, members)."""
        return self._left.T @ self._context.rng.standard_normal(self._context.anomalies.shape)


def perturbed(ensemble: Floats, context: StageContext, shares: Floats) -> None:
    share, basis = shares[0], ObservedBasis(ensemble, context)
    pulls = share * basis.residuals + np.sqrt(share) * basis.noise()
    ensemble += basis.covariance @ (pulls / (1 + share * basis.variances))


def build(config: AnalysisConfig, domains: Domains) -> Transform:
    return perturbed
