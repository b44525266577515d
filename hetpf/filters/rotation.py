"""Mix the members at random, and keep their mean and covariance exactly.

A square-root filter tends to bunch all members but one together, and a particle stage to make near
copies. All rows get one rotation, observed or not, or their covariances would be lost.

A whole rotation leaves nothing but those two moments. So `rotation=fading` mixes only the share
d/M + μ of the variance, while that is below 1/8 on average over the domains. d/M is what sampling
loses in an analysis (`ensemble_size.py`). μ is the model's error (`inflation.py`): inflation adds
its variance, but only noise gives the tails that weights need.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.ensemble_size import mean_where_reached, members_per_dimension
from hetpf.filters.inflation import Inflation
from hetpf.filters.workspace import Step, Workspace
from hetpf.observations.likelihood import MEMBERS_FOR_EACH_DIMENSION

# Beyond this, the M³ steps for a whole rotation outweigh all else in a small model's cycle.
_MOST_MEMBERS_FOR_WHOLE = 128


@functools.cache
def centred_basis(members: int) -> Floats:
    """Return orthonormal rows (members − 1, members) that each sum to zero."""
    from scipy.linalg import helmert

    return np.ascontiguousarray(helmert(members))


@dataclass(eq=False)
class Rotation(Step):
    fades: bool
    # The filter's inflation, which knows μ.
    inflation: Inflation

    moves = True

    def __call__(self, work: Workspace) -> None:
        if self.fades:
            network, members = work.likelihood.network, work.ensemble.shape[1]
            share = members_per_dimension(network, members).loss
            if share * MEMBERS_FOR_EACH_DIMENSION < 1:
                share += mean_where_reached(network, self.inflation.model_error(network, members))
            if share * MEMBERS_FOR_EACH_DIMENSION < 1:
                return stir(work.ensemble, share, work.rng)
        _rotate(work.ensemble, work.rng, work.is_whole_state)


def _rotate(ensemble: Floats, rng: np.random.Generator, is_whole_state: bool) -> None:
    """Mix `ensemble` (rows, members) by a uniformly random rotation, in place."""
    rows, members = ensemble.shape
    if is_whole_state and members > max(_MOST_MEMBERS_FOR_WHOLE, 2 * rows):
        # From the first member, so that a row without spread stays exactly as it is.
        anomalies = ensemble - ensemble[:, :1]
        anomalies -= anomalies.mean(axis=1, keepdims=True)
        # Only the directions that the rows span need be turned.
        factor = np.asarray(np.linalg.qr(anomalies.T, mode="r")).T
        ensemble += factor @ _random_directions(rows, members, rng) - anomalies
    else:
        directions = _random_directions(members - 1, members, rng)
        kernels.ensemble.rotate(ensemble, centred_basis(members), directions)


def _random_directions(count: int, members: int, rng: np.random.Generator) -> Floats:
    directions = rng.standard_normal((count, members))
    kernels.ensemble.orthonormal_anomalies(directions)
    return directions


def stir(ensemble: Floats, share: float, rng: np.random.Generator) -> None:
    """Exchange about this `share` of each member's variance with two others, in place.

    The members are put in threes at random, and each three is turned a little about its mean.
    """
    members = ensemble.shape[1]
    threes = rng.permutation(members)[: members - members % 3].reshape(3, -1)
    kernels.ensemble.turn_in_threes(ensemble, threes, math.asin(math.sqrt(1.5 * share)))
