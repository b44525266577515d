"""Functions of eight symmetric matrices at once, one in each lane of a SIMD vector.

Householder reflections make a matrix tridiagonal, and there each (s + T)⁻¹ is a short recurrence.
No step depends on the values, so all lanes take the same ones. Entry i of a vector, or of a
matrix's row, is the SIMD vector at `i × LANES`.
"""

from hetpf.arrays import Floats
from hetpf.kernels.compiling import leaf
from hetpf.kernels.simd import LANES, Vector, full, load, sqrt, store, where_less


@leaf
def lane_dot(left: Floats, right: Floats, length: int) -> Vector:
    """Return each lane's dot product of `length` entries. Two sums keep the processor busy."""
    even = odd = full(0.0)
    for place in range(0, (length - 1) * LANES, 2 * LANES):
        even += load(left, place) * load(right, place)
        odd += load(left, place + LANES) * load(right, place + LANES)
    if length % 2:
        even += load(left, (length - 1) * LANES) * load(right, (length - 1) * LANES)
    return even + odd


@leaf
def tridiagonalize(matrix: Floats, below: Floats, work: Floats) -> None:
    """Reduce the lower triangle to a tridiagonal T in place. `below[i]` becomes T[i, i − 1].

    Left of the diagonal, row i is left with the v of the reflection I − vvᵀ that cleared it.
    """
    for row in range(matrix.shape[0] - 1, 0, -1):
        mirror, last = matrix[row], (row - 1) * LANES
        squares, entry = lane_dot(mirror, mirror, row), load(mirror, last)
        image = where_less(entry, 0.0, 1.0, -1.0) * sqrt(squares)
        scale = where_less(squares, 1e-200, 0.0, 1.0 / sqrt(squares - image * entry))
        store(below, row * LANES, image)
        store(mirror, last, entry - image)
        for place in range(0, row * LANES, LANES):
            store(mirror, place, scale * load(mirror, place))
        # With p = Av − (vᵀAv/2)v, the reflected matrix is A − vpᵀ − pvᵀ.
        for inner in range(row):
            line, factor = matrix[inner], load(mirror, inner * LANES)
            store(work, inner * LANES, lane_dot(line, mirror, inner + 1))
            for place in range(0, inner * LANES, LANES):
                store(work, place, load(work, place) + factor * load(line, place))
        half = 0.5 * lane_dot(work, mirror, row)
        for inner in range(row):
            line, factor = matrix[inner], load(mirror, inner * LANES)
            other = load(work, inner * LANES) - half * factor
            store(work, inner * LANES, other)
            for place in range(0, (inner + 1) * LANES, LANES):
                change = factor * load(work, place) + other * load(mirror, place)
                store(line, place, load(line, place) - change)


@leaf
def reflect(matrix: Floats, vector: Floats, forward: bool) -> None:
    """Take a vector into the basis in which the matrix is tridiagonal, or back."""
    size = matrix.shape[0]
    for count in range(1, size):
        row = size - count if forward else count
        mirror = matrix[row]
        along = lane_dot(mirror, vector, row)
        for place in range(0, row * LANES, LANES):
            store(vector, place, load(vector, place) - along * load(mirror, place))


@leaf
def factorize(matrix: Floats, below: Floats, shifts: Floats, pivots: Floats) -> None:
    """Write the reciprocal pivots (size, shifts) of each shift + T."""
    for row in range(matrix.shape[0]):
        diagonal, side = load(matrix[row], row * LANES), load(below, row * LANES)
        for index in range(shifts.size):
            pivot = diagonal + shifts[index]
            if row:
                pivot = pivot - side * side * load(pivots[row - 1], index * LANES)
            store(pivots[row], index * LANES, 1.0 / pivot)


@leaf
def solve_sum(below: Floats, pivots: Floats, weights: Floats, vector: Floats, work: Floats) -> None:
    """Replace `vector` by Σ weight × (shift + T)⁻¹ vector. `work` has a row more than `pivots`."""
    size, end = pivots.shape[0], weights.size * LANES
    # The last row of `work` holds zeros. It stands both before the first and after the last.
    for row in range(size):
        value, side = load(vector, row * LANES), load(below, row * LANES)
        before, here, pivot = work[row - 1 if row else size], work[row], pivots[row]
        for place in range(0, end, LANES):
            store(here, place, (value - side * load(before, place)) * load(pivot, place))
    for row in range(size - 1, -1, -1):
        side, sums = load(below, (row + 1) * LANES), full(0.0)
        after, here, pivot = work[row + 1], work[row], pivots[row]
        for index in range(weights.size):
            place = index * LANES
            solution = load(here, place) - side * load(pivot, place) * load(after, place)
            store(here, place, solution)
            sums += weights[index] * solution
        store(vector, row * LANES, sums)
