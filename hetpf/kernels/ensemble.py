"""Kernels for what comes before and after the stages: misfits, and changes of the spread."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.simd import LANES, load, padded, padded_dot, store
from hetpf.kernels.vectors import add_multiple, at, centre, dot, mean, rescale

ROWS_PER_BLOCK = 128
_WELL_APART = 0.1


@kernel
def whiten(
    observed: Floats,
    rows: Integers,
    values: Floats,
    scales: Floats,
    anomalies: Floats,
    innovation: Floats,
    start: int,
    stop: int,
) -> None:
    """Split `observed[rows]` into anomalies and `values` minus the mean, both times `scales`."""
    for index in range(start, stop):
        source, scale = observed[rows[index]], scales[index]
        average = mean(source)
        innovation[index] = scale * (values[index] - average)
        rescale(source, average, scale, 0.0, anomalies[index])


@kernel
def inflate(ensemble: Floats, factors: Floats, start: int, stop: int) -> None:
    """Multiply each row's anomalies by its factor, in place."""
    for row in range(start, stop):
        if factors[row] != 1.0:
            average = mean(ensemble[row])
            rescale(ensemble[row], average, factors[row], average, ensemble[row])


@kernel
def rejuvenate(
    ensemble: Floats,
    forecast: Floats,
    betas: Floats,
    noise: Floats,
    start: int,
    stop: int,
) -> None:
    """Add β/√(M−1) times the forecast anomalies times `noise` (members, members), by blocks."""
    rows, members = ensemble.shape
    if not betas[start * ROWS_PER_BLOCK : stop * ROWS_PER_BLOCK].any():
        return
    anomalies = np.zeros((min(rows, ROWS_PER_BLOCK), members))
    kicks = np.empty_like(anomalies)
    for block in range(start, stop):
        first = block * ROWS_PER_BLOCK
        count = min(rows - first, ROWS_PER_BLOCK)
        for row in range(count):
            centre(forecast[first + row], anomalies[row])
        np.dot(anomalies, noise, kicks)
        for row in range(count):
            beta = betas[first + row]
            if beta:
                centre(kicks[row], anomalies[row])
                add_multiple(ensemble[first + row], beta / np.sqrt(members - 1), anomalies[row])


@kernel
def rejuvenate_few_rows(ensemble: Floats, forecast: Floats, betas: Floats, noise: Floats) -> None:
    """Rejuvenate with the same distribution as `rejuvenate`, from `noise` (rows, members).

    Gram-Schmidt writes the anomalies as LQ, and Q times white noise is white noise again.
    """
    rows, members = ensemble.shape
    if not betas.any():
        return
    basis = np.empty((rows, members))
    for row in range(rows):
        centre(forecast[row], basis[row])
        centre(noise[row], noise[row])
    for pivot in range(rows):
        length = np.sqrt(dot(basis[pivot], basis[pivot]))
        if length == 0.0:
            continue
        for row in range(pivot, rows):
            factor = dot(basis[row], basis[pivot]) / length
            if row > pivot:
                add_multiple(basis[row], -factor / length, basis[pivot])
            if betas[row]:
                scale = betas[row] / np.sqrt(members - 1)
                add_multiple(ensemble[row], scale * factor, noise[pivot])


@kernel
def orthonormal_anomalies(noise: Floats) -> None:
    """Make the rows of `noise` (members − 1, members) orthonormal, each with a sum of zero."""
    count, members = noise.shape
    rows = padded(count, members)
    for _ in range(2):
        shortest = np.inf
        for row in range(count):
            centre(noise[row], rows[row])
        for row in range(count):
            vector = rows[row]
            length = np.sqrt(padded_dot(vector, vector))
            shortest = min(shortest, length)
            rescale(vector, 0.0, 1 / length, 0.0, vector)
            for later in range(row + 1, count):
                other, part = rows[later], padded_dot(vector, rows[later])
                for first in range(0, members, LANES):
                    store(other, first, load(other, first) - part * load(vector, first))
            rescale(vector[:members], 0.0, 1.0, 0.0, noise[row])
        # If hardly anything was left of some row, a second pass removes the first one's rounding.
        if shortest > _WELL_APART:
            return


@kernel
def rotate(ensemble: Floats, basis: Floats, directions: Floats) -> None:
    """Turn the orthonormal rows of `basis` into those of `directions`, in place."""
    anomalies, change = np.empty(ensemble.shape), np.empty(basis.shape)
    for row in range(len(ensemble)):
        centre(ensemble[row], anomalies[row])
    for row in range(len(basis)):
        rescale(directions[row], 0.0, 1.0, 0.0, change[row])
        add_multiple(change[row], -1.0, basis[row])
    moves = np.dot(anomalies, np.dot(basis.T, change))
    for row in range(len(ensemble)):
        add_multiple(ensemble[row], 1.0, moves[row])


@kernel
def turn_in_threes(ensemble: Floats, threes: Integers, angle: float) -> None:
    """Turn each three members, the columns of `threes`, by `angle` about their mean, in place."""
    across, inwards = np.sin(angle) / np.sqrt(3), (1 - np.cos(angle)) / 3
    of_next, of_last = inwards + across, inwards - across
    for row in ensemble:
        for three in range(threes.shape[1]):
            first, second, third = at(threes[0, three]), at(threes[1, three]), at(threes[2, three])
            x, y, z = row[first], row[second], row[third]
            row[first] = x + (of_next * (y - x) + of_last * (z - x))
            row[second] = y + (of_next * (z - y) + of_last * (x - y))
            row[third] = z + (of_next * (x - z) + of_last * (y - z))
