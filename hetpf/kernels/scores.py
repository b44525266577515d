"""Scores of one cycle."""

import math

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel, leaf, subroutine
from hetpf.kernels.simd import (
    LANES,
    full,
    load_within,
    magnitude,
    store_within,
    total,
    where_less,
    where_within,
)
from hetpf.kernels.vectors import (
    MOST_MEMBERS_TO_COMPARE,
    at,
    centre,
    dot,
    extremes,
    mean,
    sort_order,
)


@subroutine
def _gaps(values: Floats) -> float:
    """Σ |xᵢ − xⱼ| over all pairs."""
    count = values.size
    if count > MOST_MEMBERS_TO_COMPARE:
        ordered, gaps = values[np.argsort(values)], 0.0
        for rank in range(count):
            gaps += (2 * rank + 1 - count) * ordered[rank]
        return gaps
    sums = full(0.0)
    for first in range(0, count, LANES):
        vector = load_within(values, first, 0.0)
        even = odd = own = full(0.0)
        for other in range(0, first, 2):
            even += magnitude(vector - values[other])
            odd += magnitude(vector - values[other + 1])
        for other in range(first, min(first + LANES, count)):
            own += magnitude(vector - values[at(other)])
        # A pair within one vector is met twice.
        sums += where_within(first, count, even + odd + 0.5 * own, 0.0)
    return total(sums)


@kernel
def score_rows(
    forecast: Floats, analysis: Floats, truth: Floats, out: Floats, start: int, stop: int
) -> None:
    """Write (rows, 5): squared analysis and forecast errors, variance, CRPS, the truth's rank."""
    members = analysis.shape[1]
    anomalies = np.empty(members)
    for row in range(start, stop):
        miss = truth[row] - centre(analysis[row], anomalies)
        distances = below = full(0.0)
        for first in range(0, members, LANES):
            vector = load_within(anomalies, first, miss)
            distances += magnitude(vector - miss)
            below += where_less(vector, miss, 1.0, 0.0)
        out[row, 0] = miss**2
        out[row, 1] = (truth[row] - mean(forecast[row])) ** 2
        out[row, 2] = dot(anomalies, anomalies) / (members - 1)
        out[row, 3] = total(distances) / members - _gaps(anomalies) / members**2
        out[row, 4] = total(below)


@kernel
def score_observations(
    anomalies: Floats,
    innovation: Floats,
    scales: Floats,
    alpha: Floats,
    sizes: Floats,
    reached: Integers,
    out: Floats,
) -> None:
    """Write the five scores that need no truth. `anomalies` and `innovation` are whitened."""
    for column in range(5):
        out[column] = 0.0
    for domain in reached:
        out[0] += alpha[domain]
        out[1] += sizes[domain]
    out[0] /= reached.size
    out[1] /= reached.size
    for index in range(innovation.size):
        variance = dot(anomalies[index], anomalies[index]) / (anomalies.shape[1] - 1)
        out[2] += innovation[index] / scales[index]
        out[3] += (innovation[index] / scales[index]) ** 2
        out[4] += innovation[index] ** 2 / (1.0 + variance)
    for column in range(2, 5):
        out[column] /= innovation.size
    out[3] = np.sqrt(out[3])


@kernel
def reduce_cycle(
    rows: Floats,
    truth: Floats,
    anomalies: Floats,
    innovation: Floats,
    scales: Floats,
    alpha: Floats,
    sizes: Floats,
    reached: Integers,
    ranks: Integers,
    climate: Floats,
    out: Floats,
) -> bool:
    """Reduce a cycle to the nine numbers of `out`. Returns whether the analysis is finite.

    Only then does it add to the rank histogram `ranks` (members + 1,) and to `climate` (rows, 2),
    the sums of the truth and its square.
    """
    for column in range(4):
        out[column] = 0.0
    for row in range(rows.shape[0]):
        for column in range(4):
            out[column] += rows[row, column] / rows.shape[0]
    for column in range(3):
        out[column] = np.sqrt(out[column])
    score_observations(anomalies, innovation, scales, alpha, sizes, reached, out[4:])
    if not out[2] < np.inf or out[0] == np.inf:
        return False
    if out[0] == out[0]:  # there is a truth
        for row in range(rows.shape[0]):
            ranks[int(rows[row, 4])] += 1
            climate[row, 0] += truth[row]
            climate[row, 1] += truth[row] ** 2
    return True


@kernel
def mean_error(ensemble: Floats, truth: Floats) -> float:
    """Return the RMSE of the ensemble mean in the first rows, as many as `truth` has."""
    squares = 0.0
    for row in range(truth.size):
        squares += (mean(ensemble[row]) - truth[row]) ** 2
    return np.sqrt(squares / truth.size)


@kernel
def mean_and_spread(outputs: Floats, rows: Integers) -> Floats:
    """The members' mean and standard deviation (2, rows) of `outputs[rows]`."""
    moments, anomalies = np.empty((2, rows.size)), np.empty(outputs.shape[1])
    for index in range(rows.size):
        moments[0, index] = centre(outputs[rows[index]], anomalies)
        moments[1, index] = np.sqrt(dot(anomalies, anomalies) / (anomalies.size - 1))
    return moments


@leaf
def _mean_distance(offset: float, variance: float) -> float:
    """E|X| for a Gaussian X."""
    width = math.sqrt(2 * variance)
    ratio = offset / width
    return offset * math.erf(ratio) + width * math.exp(-ratio * ratio) / math.sqrt(math.pi)


@kernel
def total_crps(predicted: Floats, values: Floats, variances: Floats) -> float:
    """The CRPS, summed over observations, of members that each carry a Gaussian error.

    It is E|X − y| − E|X − X′|/2, for independent draws X and X′ from that mixture.
    """
    crps, members = 0.0, predicted.shape[1]
    for index in range(values.size):
        row, variance = predicted[index], variances[index]
        distance, gaps = 0.0, members * _mean_distance(0.0, 2 * variance) / 2
        for member in range(members):
            distance += _mean_distance(row[member] - values[index], variance)
            for other in range(member):
                gaps += _mean_distance(row[member] - row[other], 2 * variance)
        crps += distance / members - gaps / members**2
    return crps


@kernel
def survey_field(forecast: Floats, analysis: Floats) -> tuple[float, float, bool, float, float]:
    """Return the least values of both ensembles, and whether the forecast has spread anywhere.

    Then come the median and the greatest of the forecast members' largest magnitudes.
    """
    members = forecast.shape[1]
    before, after, has_spread, peaks = np.inf, np.inf, False, np.zeros(members)
    for row in range(forecast.shape[0]):
        low, high = extremes(forecast[row])
        before, after = min(before, low), min(after, extremes(analysis[row])[0])
        has_spread |= low != high
        for first in range(0, members, LANES):
            size = magnitude(load_within(forecast[row], first, 0.0))
            peak = load_within(peaks, first, 0.0)
            store_within(peaks, first, where_less(peak, size, size, peak))
    order = np.empty(members, np.int64)
    sort_order(peaks, order, np.empty(members))
    return before, after, has_spread, peaks[order[(members - 1) // 2]], peaks[order[-1]]
