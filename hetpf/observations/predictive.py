"""The score `log_likelihood`: the density of the forecast at the observations of one time.

That density is the mean of the likelihood L over the forecast. It is split like the filter's:

    E L = E L^α × E_α L^(1 − α)

The first factor is a mean over the members. For the second, the members that L^α has weighted are
taken for Gaussian. α is the largest that leaves an effective sample size of 16 members per
observation. So it is exact with many members, and the Kalman filter's own value with few.

M members cannot estimate the covariance of nearly M observations. So more than M/4 are cut into
blocks of that many, in their order, and the blocks' densities are multiplied. This is a composite
likelihood (Varin, Reid and Firth 2011). It ignores what links one block to another, but is still a
proper score: no wrong forecast can expect a higher one than the right forecast.
"""

import functools
import math

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.predictive import block_log_densities
from hetpf.kernels.threads import split
from hetpf.observations.approximation import GaussianApproximation, approximate
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import MEMBERS_FOR_EACH_DIMENSION, Innovations, Likelihood

_NO_LOGS = np.empty((0, 0))


@functools.lru_cache(64)
def blocks_of(count: int, members: int) -> Integers:
    """Return where each block of `count` observations starts, and where the last one ends."""
    blocks = max(math.ceil(count / max(members // 4, 1)), 1)
    return np.arange(blocks + 1) * count // blocks


def log_densities(
    distribution: Distribution | None,
    likelihood: Likelihood,
    forecast: Innovations,
    starts: Integers,
    is_score: bool = False,
    fitted: GaussianApproximation | None = None,
) -> Floats:
    """Return the log-density (blocks,) of the uncorrelated observations `starts[k]:starts[k + 1]`.

    The logarithm of a mean over members is too low by (1/ESS − 1/M)/2 on average. With
    `is_score` that is added. A sampler needs the density itself to be without bias.
    `fitted` is the Gaussian approximation, if the analysis has made one for this forecast.
    """
    if distribution is None:
        gaussian, true_logs, constants = forecast, _NO_LOGS, likelihood.scales
    else:
        fitted = fitted or approximate(distribution, likelihood, forecast)
        gaussian = fitted.innovations(forecast.predicted)
        true_logs = np.ascontiguousarray(distribution.log_density(forecast.predicted, likelihood))
        constants = fitted.log_heights
    out = np.empty(starts.size - 1)
    split(
        block_log_densities,
        out.size,
        gaussian.anomalies,
        gaussian.innovation,
        constants,
        true_logs,
        starts,
        2.0 * MEMBERS_FOR_EACH_DIMENSION,
        is_score,
        out,
    )
    return out
