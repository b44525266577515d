"""The inflation of the finite-size EnKF. Its equations are in `filters/stages/enkf_n.py`."""

import math
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.vectors import dot

_MOST_ITERATIONS, _TOLERANCE = 200, 1e-9


@kernel
def finite_size_inflation(
    anomalies: Floats,
    innovation: Floats,
    exponents: Floats,
    taper: Any,
    confidence: float,
    squares: Floats,
    start: int,
    stop: int,
) -> None:
    """Write λ² (domains,) into `squares`. `taper` (domains, observations) are CSR arrays."""
    members = anomalies.shape[1]
    for domain in range(start, stop):
        first, count = taper[0][domain], taper[0][domain + 1] - taper[0][domain]
        # In the space of the observations or of the members, whichever is smaller.
        is_few = count < members
        size = count if is_few else members
        local, right = np.empty((size, members if is_few else count)), np.zeros(size)
        for link in range(count):
            index, scale = (
                taper[1][first + link],
                math.sqrt(exponents[domain] * taper[2][first + link]),
            )
            for member in range(members):
                if is_few:
                    local[link, member] = scale * anomalies[index, member]
                else:
                    local[member, link] = scale * anomalies[index, member]
                    right[member] += scale * scale * anomalies[index, member] * innovation[index]
            if is_few:
                right[link] = scale * innovation[index]
        gram, factor, solution = np.empty((size, size)), np.empty((size, size)), np.empty(size)
        for row in range(size):
            for column in range(row + 1):
                gram[row, column] = dot(local[row], local[column])

        zeta = members - 1.0
        for _ in range(_MOST_ITERATIONS):
            _solve(gram, zeta, right, factor, solution)
            length = dot(solution, solution)
            if is_few:
                length = max(dot(solution, right) - zeta * length, 0.0)
            last, zeta = zeta, min(members / (1 + 1 / members + length / confidence), members - 1.0)
            if not last - zeta > _TOLERANCE * zeta:
                break
        squares[domain] = (members - 1) / zeta


@leaf
def _solve(gram: Floats, shift: float, right: Floats, factor: Floats, solution: Floats) -> None:
    """Solve (`gram` + `shift` I) x = `right` by Cholesky's method, from the lower triangle."""
    size = right.size
    for row in range(size):
        for column in range(row + 1):
            rest = gram[row, column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            # The diagonal holds its inverse.
            is_last = column == row
            factor[row, column] = (
                (max(rest, 0.0) + shift) ** -0.5 if is_last else rest * factor[column, column]
            )
        rest = right[row]
        for inner in range(row):
            rest -= factor[row, inner] * solution[inner]
        solution[row] = rest * factor[row, row]
    for row in range(size - 1, -1, -1):
        solution[row] *= factor[row, row]
        for inner in range(row):
            solution[inner] -= factor[row, inner] * solution[row]
