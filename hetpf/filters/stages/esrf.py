"""The ensemble square-root filter (ESRF). On local domains it is the LETKF.

S = (I + γYᵀR⁻¹Y/(M − 1))^(−1/2)     z̄ ← z̄ + γAS²YᵀR⁻¹d/(M − 1)     A ← AS

See Tippett and others (2003), and Hunt, Kostelich and Szunyogh (2007).
"""

import functools

import numpy as np

from hetpf import kernels
from hetpf.arrays import Booleans, Floats
from hetpf.filters.split import Split
from hetpf.filters.stages.base import Stage
from hetpf.filters.stages.batches import batches, local_innovations
from hetpf.filters.workspace import Workspace

# The series is summed once for each row, the decomposition once for each domain. Beyond this many
# rows × rank² in a domain the decomposition is quicker.
_MOST_SERIES_WORK = 100_000
# Beyond this, eight matrices of members by members no longer fit the processor's cache.
_MOST_MEMBERS_IN_LANES = 160


@functools.lru_cache
def _quickest_way(domains: int, rows: int, observations: int, members: int) -> str:
    """Choose the way for domains with up to so many rows and observations.

    The three ways agree to rounding. Each is kept because it pays: in its own range it is
    several times quicker than the others.
    """
    series_work = rows * min(observations, members) ** 2
    is_dense = observations > members or 30 * series_work > (members + 4 * rows) * members**2
    if is_dense and domains >= kernels.simd.LANES and members <= _MOST_MEMBERS_IN_LANES:
        return "tridiagonal"
    return "series" if series_work <= _MOST_SERIES_WORK else "decomposition"


class ESRF(Stage):
    def transform(self, work: Workspace, exponents: Floats) -> None:
        ensemble, split, members = work.ensemble, work.split, work.ensemble.shape[1]
        taper, rows, (_, anomalies, innovation) = (
            split.kalman_taper,
            split.domains.rows,
            split.innovations,
        )
        way = _quickest_way(exponents.size, rows.most, taper.most, members)
        # The domains that a quick way leaves to the exact one, as their eigenvalues spread too far.
        left = np.zeros(exponents.size, np.bool_)
        if way == "series":
            any_left = kernels.threads.split(
                kernels.kalman_series.update_by_series,
                -(-rows.targets.size // kernels.simd.LANES),
                ensemble,
                anomalies,
                innovation,
                exponents,
                rows.targets,
                rows.owners,
                *taper.arrays,
                taper.most,
                *kernels.chebyshev.series(taper.most > members),
                left,
            )
        elif way == "tridiagonal":
            any_left = kernels.threads.split(
                kernels.kalman_tridiagonal.update_by_tridiagonal,
                -(-exponents.size // kernels.simd.LANES),
                ensemble,
                anomalies,
                innovation,
                exponents,
                rows.starts,
                rows.targets,
                *taper.arrays,
                *kernels.square_roots.quadratures(),
                left,
            )
        else:
            any_left, left = True, np.logical_and(split.network.reached, exponents)
        if any_left:
            update_exactly(ensemble, split, exponents, left)


def update_exactly(ensemble: Floats, split: Split, exponents: Floats, chosen: Booleans) -> None:
    """Update the `chosen` domains by the thin SVD, in observation or ensemble space."""
    members = ensemble.shape[1]
    root = np.sqrt(members - 1)
    for domains, rows in batches(split.domains, chosen, members, split.kalman_taper.most):
        anomalies, innovation = local_innovations(split, domains, exponents)
        left, singular, right = decompose(anomalies / root)
        shrink = 1 / np.hypot(1, singular)
        pull = singular * shrink**2 * (innovation[:, None] @ left)[:, 0] / root
        local = ensemble[rows]
        projected = (local - local.mean(axis=2, keepdims=True)) @ right.mT
        ensemble[rows] = local + projected @ (pull[..., None] + (shrink - 1)[..., None] * right)


def decompose(anomalies: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the thin SVD, without the singular values that are only rounding.

    Very precise observations would otherwise make the filter act on them.
    """
    left, singular, right = np.linalg.svd(anomalies, full_matrices=False)
    return left, np.where(singular > 1e-14 * singular[..., :1], singular, 0.0), right
