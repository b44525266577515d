"""Mix the members at random, and keep their mean and covariance exactly.

A square-root filter tends to bunch all members but one together, and a particle stage to make near
copies. All rows get one rotation, observed or not, or their covariances would be lost.

A whole rotation leaves nothing but those two moments. So `rotation=fading` mixes only the share
d/M + μ of the variance, while that is below 1/8 on average over the domains. d/M is what sampling
loses in an analysis (`plenty.py`). μ is the model's error (`spread.py`): inflation adds its
variance, but only noise gives the tails that weights need.
"""

import functools
import math

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.plenty import mean_where_reached, plenty
from hetpf.filters.spread import model_error
from hetpf.kernels.ensemble import orthonormal_anomalies, rotate, turn_in_threes
from hetpf.memory import Memory
from hetpf.observations.likelihood import Network
from hetpf.settings.recipe import MEMBERS_FOR_EACH_DIMENSION, Recipe

# Beyond this, the M³ steps for a whole rotation outweigh all else in a small model's cycle.
_MOST_MEMBERS_FOR_WHOLE = 128


@functools.cache
def centred_basis(members: int) -> Floats:
    """Orthonormal rows (members − 1, members) that each sum to zero."""
    from scipy.linalg import helmert

    return np.ascontiguousarray(helmert(members))


def mix(
    recipe: Recipe,
    ensemble: Floats,
    network: Network,
    memory: Memory,
    rng: np.random.Generator,
    is_whole_state: bool,
) -> None:
    """`ensemble` (rows, members), in place."""
    if recipe.spread.rotation_fades:
        members = ensemble.shape[1]
        share = plenty(recipe, network, members).loss
        if share * MEMBERS_FOR_EACH_DIMENSION < 1:
            share += mean_where_reached(network, model_error(recipe, network, members, memory))
        if share * MEMBERS_FOR_EACH_DIMENSION < 1:
            stir(ensemble, share, rng)
            return
    _rotate(ensemble, rng, is_whole_state)


def _rotate(ensemble: Floats, rng: np.random.Generator, is_whole_state: bool) -> None:
    """By a uniformly random rotation, in place."""
    rows, members = ensemble.shape
    if is_whole_state and members > max(_MOST_MEMBERS_FOR_WHOLE, 2 * rows):
        # From the first member, so that a row without spread stays exactly as it is.
        anomalies = ensemble - ensemble[:, :1]
        anomalies -= anomalies.mean(axis=1, keepdims=True)
        # Only the directions that the rows span need be turned.
        factor = np.asarray(np.linalg.qr(anomalies.T, mode="r")).T
        ensemble += factor @ _random_directions(rows, members, rng) - anomalies
    else:
        rotate(ensemble, centred_basis(members), _random_directions(members - 1, members, rng))


def _random_directions(count: int, members: int, rng: np.random.Generator) -> Floats:
    directions = rng.standard_normal((count, members))
    orthonormal_anomalies(directions)
    return directions


def stir(ensemble: Floats, share: float, rng: np.random.Generator) -> None:
    """Exchange about this `share` of each member's variance with two others, in place.

    The members are put in threes at random, and each three is turned a little about its mean.
    """
    members = ensemble.shape[1]
    threes = rng.permutation(members)[: members - members % 3].reshape(3, -1)
    turn_in_threes(ensemble, threes, math.asin(math.sqrt(1.5 * share)))
