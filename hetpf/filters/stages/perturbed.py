"""The EnKF with perturbed observations, and Frei and Künsch's mixture update. Both are global.

They work in the basis of the thin SVD of the whitened anomalies, where HPHᵀ is diagonal.
"""

from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.stages.square_root import decompose
from hetpf.filters.stages.transport import Transport
from hetpf.filters.step import Step


class _Basis:
    def __init__(self, ensemble: Floats, step: Step) -> None:
        root = np.sqrt(ensemble.shape[1] - 1)
        self._left, singular, right = decompose(step.anomalies / root)
        self._step = step
        # HPHᵀ (rank, 1), PHᵀ (rows, rank), and y − Hz (rank, members).
        self.variances = singular[:, None] ** 2
        self.covariance = (ensemble - ensemble.mean(axis=1)[:, None]) @ (right.T * singular / root)
        self.residuals = (step.innovation @ self._left)[:, None] - self._left.T @ step.anomalies

    def noise(self) -> Floats:
        """Draws of the observation error (rank, members)."""
        return self._left.T @ self._step.rng.standard_normal(self._step.anomalies.shape)


def perturbed(ensemble: Floats, step: Step, shares: Floats) -> None:
    share, basis = shares[0], _Basis(ensemble, step)
    pulls = share * basis.residuals + np.sqrt(share) * basis.noise()
    ensemble += basis.covariance @ (pulls / (1 + share * basis.variances))


def mixture(transport: Transport) -> Callable[[Floats, Step, Floats], None]:
    """The ensemble Kalman particle filter, with `transport` in place of resampling.

    It takes both shares at once. Its formulas are arranged to stay finite at α = 0 and α = 1.
    """

    def transform(ensemble: Floats, step: Step, shares: Floats) -> None:
        alpha, gamma = shares[0], 1 - shares[0]
        if alpha == 0:
            return perturbed(ensemble, step, 1 - shares)
        if gamma == 0:
            return transport(ensemble, step, shares)
        basis = _Basis(ensemble, step)
        shrink = 1 / (1 + gamma * basis.variances)
        gain = gamma * shrink  # K₁ is PHᵀ times this
        slope = basis.variances * shrink  # K₂ is K₁ × slope × precision
        precision = alpha / (1 + alpha * gamma * slope**2)  # C⁻¹
        remaining = shrink * basis.residuals  # y − Hν
        weights = step.normalize(-0.5 * (precision * remaining**2).sum(axis=0)[None], np.ones(1))
        ensemble += basis.covariance @ (gain * (basis.residuals + slope * precision * remaining))
        transport.move(ensemble, step.network.domains, weights, step.network.reached)
        first = basis.noise() / np.sqrt(gamma) * precision / alpha
        second = basis.noise() / np.sqrt(alpha) * slope * precision
        ensemble += basis.covariance @ (gain * (first + second))

    return transform
