"""The nonlinear ensemble transform filter (NETF) of Tödter and Ahrens, without a matrix.

Its transform of the anomalies is √M (W − wwᵀ)^(1/2), with W = diag(w). The Sherman-Morrison
formula in the integral for a square root gives

    (W − wwᵀ)^(1/2) = W^(1/2) − (2/π) ∫ uuᵀ / Σu dt  over t > 0,  where uᵢ = wᵢ / (t² + wᵢ),

and the trapezoidal rule in log t converges as exp(−π² / step).
"""

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.kernels.compiling import kernel
from hetpf.kernels.vectors import add_multiple, centre, dot

_STEP = 0.4
_NODES = np.exp(np.arange(-25, 25, _STEP))


@kernel
def transform_netf(
    ensemble: Floats,
    weights: Floats,
    active: Booleans,
    row_starts: Integers,
    rows: Integers,
    start: int,
    stop: int,
) -> None:
    """Give each active domain its weighted mean and covariance, in place."""
    members = ensemble.shape[1]
    shapes, factors = np.empty((_NODES.size, members)), np.empty(_NODES.size)
    anomalies, moved = np.empty(members), np.empty(members)
    for domain in range(start, stop):
        if not active[domain]:
            continue
        weight = weights[domain]
        for node in range(_NODES.size):
            total = 0.0
            for member in range(members):
                shapes[node, member] = weight[member] / (_NODES[node] ** 2 + weight[member])
                total += shapes[node, member]
            factors[node] = 2.0 / np.pi * _STEP * _NODES[node] / total
        for position in range(row_starts[domain], row_starts[domain + 1]):
            row = ensemble[rows[position]]
            average = centre(row, anomalies) + dot(weight, anomalies)
            for member in range(members):
                moved[member] = np.sqrt(weight[member]) * anomalies[member]
            for node in range(_NODES.size):
                add_multiple(moved, -factors[node] * dot(shapes[node], anomalies), shapes[node])
            for member in range(members):
                row[member] = average + np.sqrt(members) * moved[member]
