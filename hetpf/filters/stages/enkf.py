"""The EnKF with perturbed observations. It is not localized. See Evensen (2006).

    zᵢ ← zᵢ + K(y + εᵢ − Hzᵢ)     K = PHᵀ(HPHᵀ + R/γ)⁻¹     εᵢ ~ N(0, R/γ)

P is the ensemble's covariance, so PHᵀ = AYᵀ/(M − 1).
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Evidence
from hetpf.filters.stages import GaussianTransform
from hetpf.filters.stages.esrf import decompose
from hetpf.geometry.localization import Domains
from hetpf.settings.recipe import Recipe


class ObservedBasis:
    """The basis of the thin SVD of the whitened anomalies, in which HPHᵀ is diagonal."""

    def __init__(self, ensemble: Floats, evidence: Evidence) -> None:
        root = np.sqrt(ensemble.shape[1] - 1)
        self._left, singular, right = decompose(evidence.anomalies / root)
        self._shape = evidence.anomalies.shape
        # HPHᵀ (rank, 1), PHᵀ (rows, rank), and y − Hz (rank, members).
        self.variances = singular[:, None] ** 2
        self.covariance = (ensemble - ensemble.mean(axis=1)[:, None]) @ (right.T * singular / root)
        innovation = evidence.innovation @ self._left
        self.residuals = innovation[:, None] - self._left.T @ evidence.anomalies

    def noise(self, rng: np.random.Generator) -> Floats:
        """Draws of the observation error (rank, members)."""
        return self._left.T @ rng.standard_normal(self._shape)


def perturbed(
    ensemble: Floats, evidence: Evidence, shares: Floats, rng: np.random.Generator
) -> None:
    share, basis = shares[0], ObservedBasis(ensemble, evidence)
    pulls = share * basis.residuals + np.sqrt(share) * basis.noise(rng)
    ensemble += basis.covariance @ (pulls / (1 + share * basis.variances))


def build(recipe: Recipe, domains: Domains) -> GaussianTransform:
    return perturbed
