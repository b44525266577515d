"""The ensemble square-root filter (ESRF). On local domains it is the LETKF.

S = (I + γYᵀR⁻¹Y/(M − 1))^(−1/2)     z̄ ← z̄ + γAS²YᵀR⁻¹d/(M − 1)     A ← AS

See Tippett and others (2003), and Hunt, Kostelich and Szunyogh (2007).
"""

import functools

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.filters.evidence import Evidence
from hetpf.filters.stages import GaussianTransform
from hetpf.filters.stages.batches import batches, local_misfits
from hetpf.geometry.localization import Domains
from hetpf.kernels import chebyshev
from hetpf.kernels.kalman_series import update_by_series
from hetpf.kernels.kalman_tridiagonal import update_by_tridiagonal
from hetpf.kernels.simd import LANES
from hetpf.kernels.square_roots import quadratures
from hetpf.kernels.threads import split
from hetpf.settings.recipe import Recipe

# The series is summed once for each row, the decomposition once for each domain. Beyond this many
# rows × rank² in a domain the decomposition is quicker.
_MOST_SERIES_WORK = 100_000
# Beyond this, eight matrices of members by members no longer fit the processor's cache.
_MOST_MEMBERS_IN_LANES = 160


@functools.lru_cache
def _quickest_way(domains: int, rows: int, observations: int, members: int) -> str:
    """For domains with up to so many rows and observations. The three ways agree to rounding.

    Each is kept because it pays: in its own range it is several times quicker than the others.
    """
    series_work = rows * min(observations, members) ** 2
    is_dense = observations > members or 30 * series_work > (members + 4 * rows) * members**2
    if is_dense and domains >= LANES and members <= _MOST_MEMBERS_IN_LANES:
        return "tridiagonal"
    return "series" if series_work <= _MOST_SERIES_WORK else "decomposition"


def square_root(
    ensemble: Floats, evidence: Evidence, shares: Floats, rng: np.random.Generator
) -> None:
    nearby, rows, members = (
        evidence.network.nearby,
        evidence.network.domains.rows,
        ensemble.shape[1],
    )
    way = _quickest_way(shares.size, rows.most, nearby.most, members)
    # The domains that a quick way leaves to the exact one, as their eigenvalues spread too far.
    left = np.zeros(shares.size, np.bool_)
    if way == "series":
        any_left = split(
            update_by_series,
            -(-rows.targets.size // LANES),
            ensemble,
            evidence.anomalies,
            evidence.innovation,
            shares,
            rows.targets,
            rows.owners,
            nearby.starts,
            nearby.targets,
            nearby.weights,
            nearby.most,
            *chebyshev.series(nearby.most > members),
            left,
        )
    elif way == "tridiagonal":
        any_left = split(
            update_by_tridiagonal,
            -(-shares.size // LANES),
            ensemble,
            evidence.anomalies,
            evidence.innovation,
            shares,
            rows.starts,
            rows.targets,
            nearby.starts,
            nearby.targets,
            nearby.weights,
            *quadratures(),
            left,
        )
    else:
        any_left, left = True, np.logical_and(evidence.network.reached, shares)
    if any_left:
        update_exactly(ensemble, evidence, shares, left)


def update_exactly(ensemble: Floats, evidence: Evidence, shares: Floats, chosen: Booleans) -> None:
    """By the thin SVD, which has the size of observation or ensemble space, whichever is less."""
    members = ensemble.shape[1]
    root = np.sqrt(members - 1)
    for domains, rows in batches(
        evidence.network.domains, chosen, members, evidence.network.nearby.most
    ):
        anomalies, innovation = local_misfits(evidence, domains, shares)
        left, singular, right = decompose(anomalies / root)
        shrink = 1 / np.hypot(1, singular)
        pull = singular * shrink**2 * (innovation[:, None] @ left)[:, 0] / root
        local = ensemble[rows]
        projected = (local - local.mean(axis=2, keepdims=True)) @ right.mT
        ensemble[rows] = local + projected @ (pull[..., None] + (shrink - 1)[..., None] * right)


def decompose(anomalies: Floats) -> tuple[Floats, Floats, Floats]:
    """The thin SVD, without the singular values that are only rounding.

    Very precise observations would otherwise make the filter act on them.
    """
    left, singular, right = np.linalg.svd(anomalies, full_matrices=False)
    return left, np.where(singular > 1e-14 * singular[..., :1], singular, 0.0), right


def build(recipe: Recipe, domains: Domains) -> GaussianTransform:
    return square_root
