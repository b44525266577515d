"""The Gaussian approximation of each observation, which has its effect on the predicted value.

A Kalman stage knows only Gaussian observations. So the mean and variance of each predicted value's
posterior are computed, in one dimension, under the true likelihood. In units of the forecast's
spread, let them be μ and σ². The approximation then has

    precision λ = 1/σ² − 1          value μ(1 + λ)/λ

This is a site of expectation propagation (Minka 2001), after one step. The forecast is taken for
Gaussian, and integrated on a grid. The members' own weighted moments take over as their effective
sample size grows beyond eight, so that the result becomes exact for any forecast.

A likelihood may widen the forecast, or move it without narrowing it. No Gaussian does that, so λ
stays just above zero: the mean is matched, and the spread left as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.observations.distributions import IMPOSSIBLE, Distribution
from hetpf.observations.likelihood import MEMBERS_FOR_EACH_DIMENSION, Innovations, Likelihood

# A Gaussian is integrated to eight digits by steps of up to its standard deviation.
_STEP = 0.5
_NODES = _STEP * np.arange(-10.0, 11.0)[:, None]
_MOST_GRIDS = 10
_LEAST_PRECISION, _MOST_PRECISION = 1e-8, 1e24


class GaussianApproximation(NamedTuple):
    """One Gaussian observation in the place of each true one. All arrays are (observations,).

    `precision` and `shift` are in units of the forecast's spread.
    """

    # The moments of the forecast's predictions.
    means: Floats
    spreads: Floats
    precision: Floats
    # From the forecast's mean to the posterior's.
    shift: Floats
    # The logarithm of the forecast's density at the observation.
    log_density: Floats

    @property
    def innovation(self) -> Floats:
        return self.shift * (1 + self.precision) / np.sqrt(self.precision)

    @property
    def log_heights(self) -> Floats:
        """The log of the factor on exp(−error²/2) that gives the forecast its true density."""
        surprise = self.innovation**2 / (1 + self.precision)
        return self.log_density + (surprise + np.log1p(self.precision)) / 2

    def innovations(self, predicted: Floats, power: float = 1.0) -> Innovations:
        """Compare any predictions (observations, members) with the approximation to this power."""
        scales = np.sqrt(power * self.precision) / np.where(self.spreads > 0, self.spreads, np.inf)
        means = predicted.mean(axis=1)
        innovation = power**0.5 * self.innovation - scales * (means - self.means)
        return Innovations(predicted, scales[:, None] * (predicted - means[:, None]), innovation)


class _Moments(NamedTuple):
    """A posterior's moments (observations,), from the forecast's mean, in units of its spread."""

    mean: Floats
    variance: Floats
    log_density: Floats


def approximate(
    distribution: Distribution, likelihood: Likelihood, forecast: Innovations
) -> GaussianApproximation:
    predicted = forecast.predicted
    means, spreads = predicted.mean(axis=1), predicted.std(axis=1, ddof=1)
    units = np.where(spreads > 0, spreads, 1.0)
    members = ((predicted - means[:, None]) / units[:, None]).T

    def log_density(points: Floats) -> Floats:
        """Evaluate the likelihood at `points` (count, observations)."""
        return distribution.log_density_anywhere((means + spreads * points).T, likelihood).T

    stated = _as_if_gaussian(forecast, likelihood)
    observed = (likelihood.values - means) / units
    posterior, peak, is_found = _on_grids(log_density, stated, observed)
    if members.shape[0] > MEMBERS_FOR_EACH_DIMENSION:
        # A Gaussian likelihood stays what it is, as it would if it had been declared so.
        is_gaussian = is_found & (np.abs(np.subtract(posterior[:2], stated[:2])).max(axis=0) < 1e-9)
        logs = distribution.log_density(predicted, likelihood).T
        posterior = _with_members(posterior, members, logs, ~is_gaussian)

    # A Gaussian forecast has mass where no member has, such as below a count of zero.
    low, high = np.minimum(members.min(axis=0), peak), np.maximum(members.max(axis=0), peak)
    shift = np.clip(posterior.mean, low, high)
    precision = 1 / np.maximum(posterior.variance, 1 / _MOST_PRECISION) - 1
    least = _least_precision(shift, peak, likelihood.count_in_all or max(means.size, 1))
    return GaussianApproximation(
        means, spreads, np.maximum(precision, least), shift, posterior.log_density
    )


def centred(
    distribution: Distribution | None, likelihood: Likelihood, forecast: Innovations
) -> Innovations:
    """Return the innovations by which to judge whether the forecast's spread fits its error.

    If the predicted value is not the observation's mean, their difference says nothing. The
    approximations serve then, each with a tenth of the forecast's precision or more, or a pull
    that does not narrow would look like a gross outlier.
    """
    if distribution is None or distribution.is_centred:
        return forecast
    fitted = approximate(distribution, likelihood, forecast)
    return fitted._replace(precision=np.maximum(fitted.precision, 0.1)).innovations(
        forecast.predicted
    )


def _as_if_gaussian(forecast: Innovations, likelihood: Likelihood) -> _Moments:
    """Assume the stated variance, as a first guess and as the answer if none better is found."""
    precision, innovation = forecast.anomalies.var(axis=1, ddof=1), forecast.innovation
    variance = 1 / (1 + precision)
    exponent = innovation**2 * variance + np.log(2 * np.pi / variance)
    mean = np.sqrt(precision) * innovation * variance
    return _Moments(mean, variance, np.log(likelihood.scales) - exponent / 2)


def _on_grids(
    log_density: Callable[[Floats], Floats], guess: _Moments, observed: Floats
) -> tuple[_Moments, Floats, Booleans]:
    """Return the posterior of a standard normal forecast, a point just beyond the likelihood's
    peak, and whether they were found.

    One grid covers the forecast and one the guess. If the posterior fits neither, a third is moved
    and refined until it does. Each observation keeps its first good answer, whatever the others.
    """
    centres = [np.zeros_like(guess.mean), guess.mean]
    widths = [np.ones_like(guess.mean), np.sqrt(guess.variance)]
    # The first two points serve only to find the peak, which is often at the observed value.
    grids = [centre + width * _NODES for centre, width in zip(centres, widths, strict=True)]
    points = np.vstack([observed, 1.01 * observed, *grids])
    logs = log_density(points)
    found, peak = guess, np.copysign(np.inf, guess.mean)
    # A likelihood of whole numbers alone is zero on all nodes but those that hit one by chance.
    is_found = is_open = (logs[2:] > IMPOSSIBLE).sum(axis=0) > 2
    fixed = len(points)
    for _ in range(_MOST_GRIDS):
        moments = _integrate(points[2:], logs[2:], np.array(centres), np.array(widths))
        found = _Moments(*np.where(is_open, moments, found))
        peak = np.where(is_open, _beyond_peak(points, logs), peak)
        move, spread = np.abs(moments.mean - centres[-1]), np.sqrt(moments.variance)
        is_too_coarse = spread < 0.6 * widths[-1]
        is_elsewhere = move > np.maximum(widths[-1], spread)
        is_open = is_open & (is_too_coarse | is_elsewhere)
        if not is_open.any():
            break
        # Wider than the posterior, whose tails may be heavier than a Gaussian's.
        width = np.max([1.4 * spread, move / 4, _STEP * widths[-1] / 2], axis=0)
        centres[2:], widths[2:] = [moments.mean], [width]
        new = moments.mean + width * _NODES
        points, logs = np.vstack([points[:fixed], new]), np.vstack([logs[:fixed], log_density(new)])
    return found, peak, is_found


def _integrate(points: Floats, logs: Floats, centres: Floats, widths: Floats) -> _Moments:
    """Find the posterior's moments from `points` and `logs` (grids × nodes, observations).

    Each grid has a Gaussian, with `centres` and `widths` (grids, observations). Each node counts
    by its own grid's share of their sum.
    """
    distances = (points - centres[:, None]) / widths[:, None]
    log_gaussians = -0.5 * distances**2 - np.log(widths[:, None])
    largest = log_gaussians.max(axis=0)
    log_sum = largest + np.log(np.exp(log_gaussians - largest).sum(axis=0))
    log_cells = np.tile(-0.5 * _NODES**2, (len(centres), 1)) - log_sum
    posterior = _weighted(points, log_cells - 0.5 * points**2 + logs)
    # The last grid's own Gaussian shows the error of these sums, which is taken out.
    control = _weighted(points, log_cells + log_gaussians[-1])
    return _Moments(
        posterior.mean + centres[-1] - control.mean,
        posterior.variance * widths[-1] ** 2 / control.variance,
        posterior.log_density - control.log_density,
    )


def _weighted(points: Floats, logs: Floats) -> _Moments:
    """Return the weighted moments along the first axis, with the log of the weights' sum."""
    largest = logs.max(axis=0)
    weights = np.exp(logs - largest)
    total = weights.sum(axis=0)
    mean = (weights * points).sum(axis=0) / total
    variance = (weights * (points - mean) ** 2).sum(axis=0) / total
    return _Moments(mean, variance, largest + np.log(total))


def _beyond_peak(points: Floats, logs: Floats) -> Floats:
    """Find the node after the first at which the likelihood is highest, seen from 0, or inf."""
    is_highest = logs >= logs.max(axis=0) - 1e-6
    nearest = np.where(is_highest, np.abs(points), np.inf).argmin(axis=0)
    best = points[nearest, np.arange(points.shape[1])]
    side = np.where(best < 0, -1.0, 1.0)
    return side * np.where(side * points > np.abs(best) + 1e-9, side * points, np.inf).min(axis=0)


def _with_members(posterior: _Moments, members: Floats, logs: Floats, wanted: Booleans) -> _Moments:
    """Blend in the weighted `members` (members, observations), by their effective sample size."""
    count, own = len(members), _weighted(members, logs)
    sizes = 1 / np.exp(2 * (logs - own.log_density)).sum(axis=0)
    is_possible = own.log_density > IMPOSSIBLE / 2
    share = np.where(wanted & is_possible, np.maximum(1 - MEMBERS_FOR_EACH_DIMENSION / sizes, 0), 0)
    own = _Moments(own.mean, own.variance * count / (count - 1), own.log_density - np.log(count))
    return _Moments(*(share * np.array(own) + (1 - share) * np.array(posterior)))


def _least_precision(shift: Floats, peak: Floats, count: int) -> Floats:
    """Return the precision at which `count` such observations do not pull far past the peak.

    Each approximation is fitted alone, and pulls that do not narrow would add up without limit.
    """
    part = np.clip(np.divide(shift, peak, out=np.zeros(shift.size), where=peak != 0), 0.0, 0.5)
    return np.maximum((part - 1 / count) / (1 - part), _LEAST_PRECISION)
