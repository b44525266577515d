"""The forecast's density at blocks of observations, as `observations/predictive.py` explains."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.simd import LANES, exp, full, load, padded, padded_dot, store, total
from hetpf.kernels.vectors import add_multiple, dot
from hetpf.kernels.weights import PADDING, solve_power

_ROOT_TWO_PI = np.sqrt(2 * np.pi)


@leaf
def _gaussian_logs(
    anomalies: Floats, innovation: Floats, first: int, stop: int, logs: Floats
) -> None:
    for member in range(anomalies.shape[1]):
        logs[member] = 0.0
    for row in range(first, stop):
        for member in range(anomalies.shape[1]):
            logs[member] -= 0.5 * (innovation[row] - anomalies[row, member]) ** 2


@leaf
def _weigh(logs: Floats, members: int, least_size: float, weights: Floats) -> tuple[float, float]:
    """Return the largest tempering exponent that keeps `least_size`, and the log mean weight.

    `weights` gets the normalized weights. `logs` is padded, and is overwritten.
    """
    largest, width = logs[0], 0.0
    for member in range(members):
        largest = max(largest, logs[member])
    for member in range(members):
        logs[member] -= largest
        width = max(width, -logs[member])
    power, scale = 1.0, 1.0
    while True:
        sums = squares = full(0.0)
        for index in range(0, logs.size, LANES):
            weight = exp(scale * load(logs, index))
            store(weights, index, weight)
            sums += weight
            squares += weight * weight
        if power < 1.0 or not total(sums) ** 2 < least_size * total(squares):
            break
        for member in range(members):
            logs[member] /= width
        scale = solve_power(logs, members, width, np.log(members / least_size), False)
        power = min(scale / width, 1.0 - 1e-12)
    for member in range(members):
        weights[member] /= total(sums)
    return power, power * largest + np.log(total(sums) / members)


@leaf
def _log_mean_of_gaussian(rows: Floats, misses: Floats, count: int, factor: Floats) -> float:
    """log E exp(−|d − x|²/2) for x ~ N(0, YYᵀ), by the Cholesky factor of I + YYᵀ.

    Y are the first `count` padded `rows`, and d the innovations `misses`, which are overwritten.
    """
    squares, log_determinant = 0.0, 0.0
    for row in range(count):
        pivot = 1.0 + padded_dot(rows[row], rows[row])
        for column in range(row):
            entry = padded_dot(rows[row], rows[column])
            for earlier in range(column):
                entry -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = entry * factor[column, column]
            pivot -= factor[row, column] ** 2
            misses[row] -= factor[row, column] * misses[column]
        # The diagonal holds inverses. No pivot is below 1 but by rounding.
        factor[row, row] = 1.0 / np.sqrt(max(pivot, 1.0))
        misses[row] *= factor[row, row]
        squares += misses[row] ** 2
        log_determinant -= np.log(factor[row, row])
    return -0.5 * squares - log_determinant


@kernel
def block_log_densities(
    anomalies: Floats,
    innovation: Floats,
    constants: Floats,
    true_logs: Floats,
    starts: Integers,
    size_for_each: float,
    is_score: bool,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Write the log-density (blocks,) of each block of observations `starts[k]:starts[k + 1]`.

    For Gaussian errors `true_logs` is empty, and `constants` are the scales. Otherwise it is
    (observations, members), and each Gaussian approximation's log is its constant − error²/2. The
    members take the largest tempering exponent that leaves an effective sample size of
    `size_for_each` observation. With `is_score` the logarithm is unbiased, and else the density.
    """
    members, most = anomalies.shape[1], 0
    for block in range(start, stop):
        most = max(most, starts[block + 1] - starts[block])
    rows, factor = padded(most + 2, members), np.empty((most + 1, most))
    logs, weights, misses = rows[most], rows[most + 1], factor[most]
    for block in range(start, stop):
        first, count = starts[block], starts[block + 1] - starts[block]
        log_height = 0.0
        for row in range(first, first + count):
            log_height += (
                constants[row] if true_logs.size else np.log(constants[row] / _ROOT_TWO_PI)
            )
        power, of_members = 0.0, 0.0
        if size_for_each * count < members:
            store(logs, logs.size - LANES, full(PADDING))
            if true_logs.size:
                logs[:members] = 0.0
                for row in range(first, first + count):
                    add_multiple(logs[:members], 1.0, true_logs[row])
            else:
                _gaussian_logs(anomalies, innovation, first, first + count, logs)
            power, of_members = _weigh(logs, members, size_for_each * count, weights)
            if not true_logs.size:
                of_members += power * log_height
            if is_score:
                of_members += (dot(weights[:members], weights) - 1.0 / members) / 2
        out[block] = of_members
        if power == 1.0:
            continue
        root = np.sqrt((1.0 - power) / (members - 1))
        for index in range(count):
            source, row = anomalies[first + index], rows[index]
            mean = dot(source, weights) if power else 0.0
            for member in range(members):
                row[member] = root * (source[member] - mean)
            if power:
                for member in range(members):
                    row[member] *= np.sqrt(members * weights[member])
            misses[index] = np.sqrt(1.0 - power) * (innovation[first + index] - mean)
        out[block] += (1.0 - power) * log_height + _log_mean_of_gaussian(
            rows, misses, count, factor
        )
