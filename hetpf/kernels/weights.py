"""Local importance weights, and the α at which they reach a given unevenness."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf

_MOST_ITERATIONS = 200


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
    """Tapered Gaussian log-likelihoods (domains, members), up to a constant in each domain.

    The constant is the innovation's square, in which a far outlier would drown the members.
    """
    for domain in range(start, stop):
        total = out[domain]
        for member in range(total.size):
            total[member] = 0.0
        for link in range(starts[domain], starts[domain + 1]):
            row, miss, taper = anomalies[nearby[link]], innovation[nearby[link]], tapers[link]
            for member in range(total.size):
                total[member] += taper * row[member] * (miss - 0.5 * row[member])


@leaf
def _largest(values: Floats) -> float:
    largest = values[0]
    for index in range(values.size):
        largest = max(largest, values[index])
    return largest


@kernel
def normalize(
    log_weights: Floats, powers: Floats, weights: Floats, sizes: Floats, start: int, stop: int
) -> None:
    """Write weights ∝ exp(power × log-weight), and their effective sample sizes (domains,)."""
    for domain in range(start, stop):
        logs, row = log_weights[domain], weights[domain]
        largest, total, squares = _largest(logs), 0.0, 0.0
        for member in range(row.size):
            weight = np.exp(powers[domain] * (logs[member] - largest))
            row[member] = weight
            total += weight
            squares += weight * weight
        for member in range(row.size):
            row[member] *= 1.0 / total
        sizes[domain] = total * total / squares


@leaf
def _divergence(logs: Floats, power: float, kullback_leibler: bool) -> tuple[float, float]:
    """How far the weights exp(power × logs) are from uniform, and the slope of that in `power`.

    The measure is the Kullback-Leibler divergence, or else log(M / effective size).
    """
    total = first = second = squares = squares_first = 0.0
    for member in range(logs.size):
        log = logs[member]
        weight = np.exp(power * log)
        total += weight
        first += weight * log
        second += weight * log * log
        squares += weight * weight
        squares_first += weight * weight * log
    average = first / total
    if kullback_leibler:
        variance = second / total - average * average
        return power * average - np.log(total / logs.size), power * variance
    return np.log(logs.size * squares / total**2), 2.0 * (squares_first / squares - average)


@leaf
def _solve_power(logs: Floats, most: float, limit: float, kullback_leibler: bool) -> float:
    """The power in [0, most] at which the divergence is `limit`, or `most` if it stays below.

    The divergence starts as a parabola, so Newton's method on its root needs few steps.
    """
    total = squares = 0.0
    for member in range(logs.size):
        total += logs[member]
        squares += logs[member] ** 2
    variance = squares / logs.size - (total / logs.size) ** 2
    power = min(most, np.sqrt(limit * (2.0 if kullback_leibler else 1.0) / variance))
    low, high = 0.0, np.inf
    for _ in range(_MOST_ITERATIONS):
        value, slope = _divergence(logs, power, kullback_leibler)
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
    limit: float,
    kullback_leibler: bool,
    alpha: Floats,
    start: int,
    stop: int,
) -> None:
    """For each domain, the largest α in [0, 1] whose weights diverge by at most `limit`."""
    logs = np.empty(log_likelihood.shape[1])
    for domain in range(start, stop):
        row = log_likelihood[domain]
        largest, width = _largest(row), 0.0
        for member in range(row.size):
            width = max(width, largest - row[member])
        if limit == 0.0:
            alpha[domain] = 0.0
        elif width < 1e-150 or limit >= np.log(row.size):
            alpha[domain] = 1.0
        else:
            # Scaled to [-1, 0], so that a far outlier overflows nothing.
            for member in range(row.size):
                logs[member] = (row[member] - largest) / width
            power = _solve_power(logs, width, limit, kullback_leibler)
            alpha[domain] = 1.0 if power >= width else power / width
