"""The EnKF with perturbed observations. See Evensen (2006).

    zᵢ ← zᵢ + K(y + εᵢ − Hzᵢ)     K = PHᵀ(HPHᵀ + R/γ)⁻¹     εᵢ ~ N(0, R/γ)

P is the ensemble's covariance, so PHᵀ = AYᵀ/(M − 1). If it is localized, all domains share the
standard normal numbers behind εᵢ, which keeps the fields smooth.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.stages.base import Stage
from hetpf.filters.stages.batches import batches, local_innovations, local_slots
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
    stacks = False
    needs_one_tile = True

    def transform(self, work: Workspace, exponents: Floats) -> None:
        if exponents.size > 1 or work.split.network.is_localized:
            return self._transform_locally(work, exponents)
        gamma, basis = exponents[0], ObservedBasis(work.ensemble, work.split.innovations)
        pulls = gamma * basis.residuals + np.sqrt(gamma) * basis.noise(work.rng)
        work.ensemble += basis.covariance @ (pulls / (1 + gamma * basis.variances))

    def _transform_locally(self, work: Workspace, exponents: Floats) -> None:
        ensemble, split, members = work.ensemble, work.split, work.ensemble.shape[1]
        taper, chosen = split.kalman_taper, np.logical_and(split.network.reached, exponents)
        noise = work.rng.standard_normal(split.innovations.anomalies.shape)
        for domains, rows in batches(split.domains, chosen, members, taper.most):
            observed, innovation = local_innovations(split, domains, exponents)
            pulls = (
                innovation[..., None]
                - observed
                + noise[taper.targets[local_slots(taper, domains)[0]]]
            )
            local = ensemble[rows]
            anomalies = (local - local.mean(axis=2, keepdims=True)).mT
            # In the space of the observations or of the members, whichever is smaller.
            if observed.shape[1] < members:
                covariance = observed @ observed.mT + (members - 1) * np.eye(observed.shape[1])
                gain = np.linalg.solve(covariance, observed @ anomalies)
            else:
                precision = observed.mT @ observed + (members - 1) * np.eye(members)
                gain = observed @ np.linalg.solve(precision, anomalies)
            ensemble[rows] = local + gain.mT @ pulls
