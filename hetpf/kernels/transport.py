"""Transport plans in several dimensions, by POT."""

import functools
import warnings
from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import DivergenceError
from hetpf.kernels.compiling import kernel, leaf
from hetpf.kernels.packs import PACK, load, packed_dot, padded, store
from hetpf.kernels.vectors import add_multiple, centre, sort_order

Solver = Callable[[Floats, Floats], Floats]

_OPTIMAL = 1
_MOST_PIVOTS = 100_000_000
_SINKHORN_ITERATIONS, _SINKHORN_MISS = 1000, 1e-4


@leaf
def _subtract_potentials(
    values: Floats,
    factor: float,
    weights: Floats,
    order: Integers,
    sources: Floats,
    targets: Floats,
) -> None:
    """Subtract the dual solution of the transport of one row, found along its sorted plan."""
    members = values.size
    source = target = 0
    mass, of_source, of_target = members * weights[order[0]], 0.0, 0.0
    for _ in range(2 * members - 2):
        next_source = target == members - 1 or (source < members - 1 and mass < target + 1)
        source += next_source
        target += not next_source
        cost = factor * (values[order[source]] - values[order[target]]) ** 2
        if next_source:
            mass += members * weights[order[source]]
            of_source = cost - of_target
            sources[order[source]] -= of_source
        else:
            of_target = cost - of_source
            targets[order[target]] -= of_target


@kernel
def transport_cost(
    ensemble: Floats,
    weights: Floats,
    starts: Integers,
    rows: Integers,
    factors: Floats,
    domain: int,
    reduce: bool,
) -> Floats:
    """Weighted squared distances (members, members) over a domain's cost rows.

    They are scaled to about 1, because POT returns poor plans for tiny costs. With `reduce`, each
    row and column is shifted by the one-dimensional dual solutions. That changes no plan, and
    spares the simplex method a quarter of its pivots.
    """
    members = ensemble.shape[1]
    work, order = padded(5, members), np.empty(members, np.int64)
    values, sources, targets = work[2], work[3], work[4]
    distances, scale = padded(members, members), 0.0
    for link in range(starts[domain], starts[domain + 1]):
        row, factor = ensemble[rows[link]], factors[link]
        centre(row, values)
        scale += factor * packed_dot(values, values) / members
        for source in range(members):
            line = distances[source]
            for first in range(0, members, PACK):
                gap = load(values, first) - values[source]
                store(line, first, load(line, first) + factor * gap * gap)
        if reduce:
            sort_order(row, order, work)
            _subtract_potentials(row, factor, weights, order, sources, targets)
    cost, scale = np.empty((members, members)), 1.0 / max(scale, 1e-300)
    for source in range(members):
        for target in range(members):
            shifted = distances[source, target] + sources[source] + targets[target]
            cost[source, target] = scale * (0.0 if shifted < 0.0 else shifted)
    return cost


@kernel
def apply_plan(
    ensemble: Floats, plan: Floats, starts: Integers, rows: Integers, domain: int
) -> None:
    """Multiply a domain's rows by M × `plan` (members, members), in place."""
    members = ensemble.shape[1]
    moved = np.empty(members)
    for position in range(starts[domain], starts[domain + 1]):
        row = ensemble[rows[position]]
        for member in range(members):
            moved[member] = row[0]
        for source in range(members):
            add_multiple(moved, members * (row[source] - row[0]), plan[source])
        for member in range(members):
            row[member] = moved[member]


@functools.cache
def _uniform(members: int) -> Floats:
    return np.full(members, 1.0 / members)


def _require_optimal(code: int) -> None:
    if code != _OPTIMAL:
        raise DivergenceError(f"the transport problem has no solution (POT's code {code})")


def public_plan(weights: Floats, cost: Floats) -> Floats:
    """The optimal plan (members, members), with rows that sum to `weights`, through `ot.emd`."""
    import ot

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the code below says the same
        plan, log = ot.emd(weights, _uniform(weights.size), cost, _MOST_PIVOTS, log=True)
    _require_optimal(log["result_code"])
    return np.ascontiguousarray(plan)


@functools.cache
def exact_solver() -> Solver:
    """`public_plan` without POT's wrapper, which takes half the time, if that still works."""
    try:
        from ot.lp.emd_wrap import emd_c

        def direct_plan(weights: Floats, cost: Floats) -> Floats:
            plan, _, _, _, code = emd_c(weights, _uniform(weights.size), cost, _MOST_PIVOTS, 1)
            return plan if code == _OPTIMAL else public_plan(weights, cost)

        points = np.array([0.0, 0.4, 1.0])
        probe = np.array([0.7, 0.0, 0.3]), (points[:, None] - points) ** 2
        if np.allclose(direct_plan(*probe), public_plan(*probe), rtol=0, atol=1e-12):
            return direct_plan
    except (ImportError, TypeError, ValueError):
        pass
    return public_plan


def sinkhorn_solver(epsilon: float) -> Solver:
    """Entropic plans, regularized by `epsilon` times the mean cost; exact if they stall."""
    import ot

    exact = exact_solver()

    def sinkhorn_plan(weights: Floats, cost: Floats) -> Floats:
        uniform = _uniform(weights.size)
        if not cost.any():
            return exact(weights, cost)
        regularization = epsilon * cost.mean()
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            plan = ot.sinkhorn(
                np.maximum(weights, 1e-100),
                uniform,
                cost,
                regularization,
                # The slower form in log space is for kernels that would underflow.
                method="sinkhorn" if cost.max() < 500 * regularization else "sinkhorn_log",
                numItermax=_SINKHORN_ITERATIONS,
                stopThr=0.5 * _SINKHORN_MISS / np.sqrt(weights.size),
            )
        # POT can return a finite plan with the wrong marginals.
        miss = np.abs(plan.sum(1) - weights).sum() + np.abs(plan.sum(0) - uniform).sum()
        if miss < _SINKHORN_MISS:
            return np.ascontiguousarray(plan * (uniform / plan.sum(0)))
        return exact(weights, cost)

    return sinkhorn_plan
