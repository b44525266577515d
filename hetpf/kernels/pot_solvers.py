"""Transport plans by POT. This is the one file that calls beneath its public interface.

At M = 30, `ot.emd` spends over half its time in checks and conversions, so `exact_solver` calls the
compiled function behind it. That call is tried against `ot.emd` first, and given up if it differs.
"""

import functools
import warnings
from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError

Solver = Callable[[Floats, Floats], Floats]

_OPTIMAL = 1
_MOST_PIVOTS = 100_000_000
_SINKHORN_ITERATIONS, _SINKHORN_MISS = 1000, 1e-4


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
