"""Scores of one cycle."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.packs import padded
from hetpf.kernels.vectors import centre, dot, mean, sort_order


@kernel
def score_rows(
    forecast: Floats, analysis: Floats, truth: Floats, out: Floats, start: int, stop: int
) -> None:
    """Write (rows, 5): squared analysis and forecast errors, variance, CRPS, the truth's rank."""
    members = analysis.shape[1]
    anomalies, order = np.empty(members), np.empty(members, np.int64)
    work = padded(2, members)
    for row in range(start, stop):
        miss = truth[row] - centre(analysis[row], anomalies)
        sort_order(anomalies, order, work)
        distance, gaps, rank = 0.0, 0.0, 0
        for member in range(members):
            distance += abs(anomalies[member] - miss)
            rank += anomalies[member] < miss
        for member in range(members):
            gaps += (2 * member + 1 - members) * anomalies[order[member]]
        out[row, 0] = miss**2
        out[row, 1] = (truth[row] - mean(forecast[row])) ** 2
        out[row, 2] = dot(anomalies, anomalies) / (members - 1)
        out[row, 3] = distance / members - gaps / members**2
        out[row, 4] = rank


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
    the sums of the truth and its square. `anomalies` and `innovation` are whitened by `scales`.
    """
    for column in range(9):
        out[column] = 0.0
    for row in range(rows.shape[0]):
        for column in range(4):
            out[column] += rows[row, column] / rows.shape[0]
    for column in range(3):
        out[column] = np.sqrt(out[column])
    for domain in reached:
        out[4] += alpha[domain]
        out[5] += sizes[domain]
    out[4] /= reached.size
    out[5] /= reached.size
    for index in range(innovation.size):
        variance = dot(anomalies[index], anomalies[index]) / (anomalies.shape[1] - 1)
        out[6] += innovation[index] / scales[index]
        out[7] += (innovation[index] / scales[index]) ** 2
        out[8] += innovation[index] ** 2 / (1.0 + variance)
    for column in range(6, 9):
        out[column] /= innovation.size
    out[7] = np.sqrt(out[7])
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
    """The RMSE of the mean of the first rows, as many as `truth` has."""
    squares = 0.0
    for row in range(truth.size):
        squares += (mean(ensemble[row]) - truth[row]) ** 2
    return np.sqrt(squares / truth.size)
