"""An observation operator and a filter stage of one's own."""

import numpy as np


def distance_and_x(ensemble):
    """From (members, state) to (members, observations)."""
    return np.column_stack([np.linalg.norm(ensemble, axis=1), ensemble[:, 0]])


def denkf(ensemble, residuals, rng):
    """Sakov and Oke's deterministic EnKF, which moves the anomalies by half the Kalman gain.

    `ensemble` is (members, entries) of one local domain. `residuals` (members, observations) are
    the observed values minus each member's, scaled so that their errors have variance 1.
    """
    innovation = residuals.mean(axis=0)
    observed = innovation - residuals
    covariance = observed.T @ observed + (len(ensemble) - 1) * np.eye(innovation.size)
    gain = np.linalg.solve(covariance, observed.T @ (ensemble - ensemble.mean(axis=0)))
    return ensemble + (innovation - observed / 2) @ gain
