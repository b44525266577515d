"""Local importance weights, and the α at which they reach a given unevenness."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.simd import (
    LANES,
    exp,
    full,
    load,
    load_within,
    padded,
    store,
    store_within,
    total,
    where_within,
)
from hetpf.kernels.vectors import at, dot, extremes, mean

_MOST_ITERATIONS = 200
# A log-weight that fills the last vector: its weight is 0, and its square is finite.
PADDING = -1e150


@kernel
def local_log_likelihood(
    anomalies: Floats,
    innovation: Floats,
    starts: Integers,
    nearby: Integers,
    tapers: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Write tapered Gaussian log-likelihoods (domains, members), up to each domain's constant.

    The constant is the innovation's square, in which a far outlier would drown the members.
    """
    for domain in range(start, stop):
        for first in range(0, out.shape[1], LANES):
            sums = full(0.0)
            for link in range(starts[domain], starts[domain + 1]):
                observation = at(nearby[at(link)])
                vector = load_within(anomalies[observation], first, 0.0)
                sums += tapers[at(link)] * vector * (innovation[observation] - 0.5 * vector)
            store_within(out[domain], first, sums)


@kernel
def normalize(
    log_weights: Floats, powers: Floats, weights: Floats, sizes: Floats, start: int, stop: int
) -> None:
    """Write weights ∝ exp(power × log-weight), and their effective sample sizes (domains,)."""
    members = weights.shape[1]
    work = padded(1, members)[0]
    for domain in range(start, stop):
        logs, power = log_weights[domain], powers[domain]
        largest, sums, squares = extremes(logs)[1], full(0.0), full(0.0)
        for index in range(0, members, LANES):
            scaled = power * (load_within(logs, index, largest) - largest)
            weight = where_within(index, members, exp(scaled), 0.0)
            store(work, index, weight)
            sums += weight
            squares += weight * weight
        for index in range(0, members, LANES):
            store_within(weights[domain], index, load(work, index) / total(sums))
        sizes[domain] = total(sums) ** 2 / total(squares)


@leaf
def _divergence(
    logs: Floats, members: int, power: float, kullback_leibler: bool
) -> tuple[float, float]:
    """Return the divergence of the weights exp(power × logs) from uniform, and its derivative.

    The measure is the Kullback-Leibler divergence, or else log(M / effective size).
    """
    sums = first = second = squares = squares_first = full(0.0)
    for index in range(0, logs.size, LANES):
        log = load(logs, index)
        weight = exp(power * log)
        sums += weight
        first += weight * log
        second += weight * log * log
        squares += weight * weight
        squares_first += weight * weight * log
    mass = total(sums)
    average = total(first) / mass
    if kullback_leibler:
        variance = total(second) / mass - average * average
        return power * average - np.log(mass / members), power * variance
    slope = 2.0 * (total(squares_first) / total(squares) - average)
    return np.log(members * total(squares) / mass**2), slope


@leaf
def solve_power(
    logs: Floats, members: int, most: float, limit: float, kullback_leibler: bool
) -> float:
    """Find the exponent in [0, most] whose divergence is `limit`, or `most` if it stays below.

    The divergence starts as a parabola, so Newton's method on its root needs few steps.
    """
    variance = dot(logs[:members], logs[:members]) / members - mean(logs[:members]) ** 2
    power = min(most, np.sqrt(limit * (2.0 if kullback_leibler else 1.0) / variance))
    low, high = 0.0, np.inf
    for _ in range(_MOST_ITERATIONS):
        value, slope = _divergence(logs, members, power, kullback_leibler)
        if value > limit:
            high = power
        elif power == most:
            break
        else:
            low = power
        guess = power + 2.0 * (np.sqrt(value * limit) - value) / slope
        if abs(guess - power) <= 1e-6 * power and value > 0.0:  # the next error is its square
            return min(guess, most)
        if not low < guess < high:
            guess = 0.5 * (low + high)
        power = min(guess, most, 64.0 * power)
    return power if high < np.inf else most


@kernel
def solve_alpha(
    log_likelihood: Floats,
    limits: Floats,
    most: Floats,
    kullback_leibler: bool,
    alpha: Floats,
    start: int,
    stop: int,
) -> None:
    """Write the largest α (domains,) up to `most` whose weights diverge by at most `limits`."""
    members = log_likelihood.shape[1]
    logs = padded(1, members)[0]
    for domain in range(start, stop):
        row, limit, highest = log_likelihood[domain], limits[domain], min(most[domain], 1.0)
        lowest, largest = extremes(row)
        width = largest - lowest
        if limit == 0.0:
            alpha[domain] = 0.0
        elif width < 1e-100 or limit >= np.log(members):
            alpha[domain] = highest
        else:
            # Scaled to [-1, 0], so that a far outlier overflows nothing.
            for index in range(0, members, LANES):
                scaled = (load_within(row, index, largest) - largest) / width
                store(logs, index, where_within(index, members, scaled, PADDING))
            power = solve_power(logs, members, highest * width, limit, kullback_leibler)
            alpha[domain] = highest if power >= highest * width else power / width
