"""The EnKF with perturbed observations. See Evensen (2006).

    zᵢ ← zᵢ + K(y + εᵢ − Hzᵢ)     K = PHᵀ(HPHᵀ + R/γ)⁻¹     εᵢ ~ N(0, R/γ)

P is the ensemble's covariance, so PHᵀ = AYᵀ/(M − 1).
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.stages.base import Stage
from hetpf.filters.stages.esrf import decompose
from hetpf.filters.workspace import Workspace
from hetpf.observations.likelihood import Innovations


class ObservedBasis:
    """The basis of the thin SVD of the whitened anomalies, in which HPHᵀ is diagonal."""

    def __init__(self, ensemble: Floats, innovations: Innovations) -> None:
        root = np.sqrt(ensemble.shape[1] - 1)
        self._left, singular, right = decompose(innovations.anomalies / root)
        self._shape = innovations.anomalies.shape
        # HPHᵀ (rank, 1), PHᵀ (rows, rank), and y − Hz (rank, members).
        self.variances = singular[:, None] ** 2
        self.covariance = (ensemble - ensemble.mean(axis=1)[:, None]) @ (right.T * singular / root)
        innovation = innovations.innovation @ self._left
        self.residuals = innovation[:, None] - self._left.T @ innovations.anomalies

    def noise(self, rng: np.random.Generator) -> Floats:
        """Return draws of the observation error (rank, members)."""
        return self._left.T @ rng.standard_normal(self._shape)


class EnKF(Stage):
    localizes = False

    def transform(self, work: Workspace, exponents: Floats) -> None:
        gamma, basis = exponents[0], ObservedBasis(work.ensemble, work.split.innovations)
        pulls = gamma * basis.residuals + np.sqrt(gamma) * basis.noise(work.rng)
        work.ensemble += basis.covariance @ (pulls / (1 + gamma * basis.variances))
