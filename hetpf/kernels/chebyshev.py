"""Chebyshev coefficients of the functions of a Gram matrix that the Kalman update needs.

With s(λ) = (1 + λ)^(−1/2) these are s², and s − 1 or (s − 1)/λ. Each is, up to sign and a constant,
a mixture of t/(t + λ) over t ≥ 1 with total weight at most 1. So on [0, L] its k-th coefficient is
at most 2ρ^(−k), where ρ = (√(1 + L) + 1)/(√(1 + L) − 1), and the tail from K on is at most
2ρ^(−K)/(1 − 1/ρ). Each series is cut where L times that bound falls below TOLERANCE.
"""

import functools

import numpy as np

from hetpf.arrays import Floats, Integers

TOLERANCE = 1e-11
# Upper ends L of the spectrum. Beyond the last, a singular value decomposition is quicker.
BOUNDS = 2.0 ** np.arange(-6, 7.1, 0.5)


@functools.cache
def series(in_ensemble_space: bool) -> tuple[Integers, Floats]:
    """Return term counts (bounds,), and coefficients (bounds, terms, 2) of mean and anomalies."""
    root = np.sqrt(1 + BOUNDS)
    rate = (root + 1) / (root - 1)
    allowed = TOLERANCE * (1 - 1 / rate) / (2 * np.maximum(BOUNDS, 1))
    terms = np.ceil(-np.log(allowed) / np.log(rate)).astype(np.int64)

    nodes = 2 * terms.max()
    angles = np.pi * (np.arange(nodes) + 0.5) / nodes
    shrink = 1 / np.sqrt(1 + np.outer(BOUNDS, (1 + np.cos(angles)) / 2))
    change = shrink - 1 if in_ensemble_space else -(shrink**2) / (1 + shrink)
    cosines = np.cos(np.outer(np.arange(terms.max()), angles)) * 2 / nodes
    cosines[0] /= 2
    return terms, cosines @ np.stack([shrink**2, change], axis=-1)
