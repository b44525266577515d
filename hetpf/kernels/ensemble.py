"""Kernels for what comes before and after the stages: misfits, inflation and rejuvenation."""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.vectors import add_multiple, centre, dot, mean

ROWS_PER_BLOCK = 128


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
        for member in range(source.size):
            anomalies[index, member] = scale * (source[member] - average)


@kernel
def inflate(ensemble: Floats, factors: Floats, start: int, stop: int) -> None:
    """Multiply each row's anomalies by its factor, in place."""
    for row in range(start, stop):
        if factors[row] != 1.0:
            values, factor = ensemble[row], factors[row]
            average = mean(values)
            for member in range(values.size):
                values[member] = average + factor * (values[member] - average)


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
    """As `rejuvenate` in distribution, from `noise` of only (rows, members).

    Gram-Schmidt writes the anomalies as LQ, and Q times white noise is white noise again.
    """
    rows, members = ensemble.shape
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
    for row in range(noise.shape[0]):
        vector = noise[row]
        for _ in range(2):  # the second pass removes the first one's rounding
            centre(vector, vector)
            for other in range(row):
                add_multiple(vector, -dot(vector, noise[other]), noise[other])
        vector /= np.sqrt(dot(vector, vector))
