"""Where a sample tries to move: a Crank-Nicolson step around a Student's t fitted to the others.

    z′ = μ + √(1 − s²)(z − μ) + s √g L ξ        ξ ~ N(0, I),  1/g ~ Gamma((d + ν)/2, rate (ν + δ)/2)

μ and LLᵀ are the others' mean and covariance, d is the number of parameters, and δ is the squared
distance of z from μ in units of L. The step leaves that t distribution as it is. With s = 1 it is
all but a fresh draw, which suits a posterior that is nearly Gaussian, and with a small s it is a
random walk, which suits any. The heavy tails let a sample return from far out.

A sample is left out of the fit that moves it. Otherwise the fit would favour the places where the
samples are, and the population would shrink.
"""

from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats

_FREEDOM = 8.0
_GROUPS = 10


class Proposal(NamedTuple):
    points: Floats  # (samples, priors)
    # The log of the ratio of acceptance, but for the likelihoods (samples,).
    log_ratios: Floats
    # The squared lengths of the steps, in units of the population's spread (samples,).
    jumps: Floats


def propose(points: Floats, steps: Floats, rng: np.random.Generator) -> Proposal:
    """Propose a move of size s = `steps` (samples,) for each of `points` (samples, priors)."""
    count, dimensions = points.shape
    # Copies of one sample are neighbours, and so are left out of a fit together.
    centres, factors = np.empty(points.shape), np.empty((count, dimensions, dimensions))
    for group in np.array_split(np.arange(count), min(_GROUPS, count)):
        centres[group], factors[group] = _fit(np.delete(points, group, axis=0))
    old = np.linalg.solve(factors, (points - centres)[..., None])[..., 0].astype(np.float64)
    rates = (_FREEDOM + np.vecdot(old, old)) / 2
    widths = steps * np.sqrt(rates / rng.gamma((dimensions + _FREEDOM) / 2, size=count))
    new = np.sqrt(1 - steps**2)[:, None] * old + widths[:, None] * rng.standard_normal(old.shape)
    proposed = centres + (factors @ new[..., None])[..., 0]
    of_priors = (np.vecdot(points, points) - np.vecdot(proposed, proposed)) / 2
    return Proposal(proposed, of_priors + _log_t(old) - _log_t(new), ((new - old) ** 2).sum(axis=1))


def _fit(points: Floats) -> tuple[Floats, Floats]:
    """Return the mean μ and covariance root L. If the points span no volume, L is the prior's."""
    centre, dimensions = points.mean(axis=0), points.shape[1]
    if len(np.unique(points, axis=0)) <= dimensions + 1:
        return centre, np.eye(dimensions)
    # By the QR decomposition, since a thin ridge may be lost in the covariance's rounding.
    upper = np.linalg.qr(points - centre).R
    return centre, np.asarray(upper.T / np.sqrt(len(points) - 1), np.float64)


def _log_t(whitened: Floats) -> Floats:
    return -(whitened.shape[1] + _FREEDOM) / 2 * np.log1p(np.vecdot(whitened, whitened) / _FREEDOM)
