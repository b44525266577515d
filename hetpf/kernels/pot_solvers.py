"""Transport plans by POT, which takes seconds to import and so is loaded on first use."""

import warnings
from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError

Solver = Callable[[Floats, Floats], Floats]

_OPTIMAL = 1
_MOST_PIVOTS = 100_000_000
_SINKHORN_ITERATIONS, _SINKHORN_MISS = 1000, 1e-4


def _uniform(members: int) -> Floats:
    return np.full(members, 1.0 / members)


def exact_plan(weights: Floats, cost: Floats) -> Floats:
    """Solve for the optimal transport plan (members, members), whose rows sum to `weights`."""
    import ot

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the code below says the same
        plan, log = ot.emd(weights, _uniform(weights.size), cost, _MOST_PIVOTS, log=True)
    code = log["result_code"]
    if code != _OPTIMAL:
        raise DivergenceError(f"the transport problem has no solution (POT's code {code})")
    return np.ascontiguousarray(plan)


def sinkhorn_solver(epsilon: float) -> Solver:
    """Return a Sinkhorn solver, regularized by `epsilon` × the mean cost; exact if it stalls."""
    import ot

    def sinkhorn_plan(weights: Floats, cost: Floats) -> Floats:
        uniform = _uniform(weights.size)
        if not cost.any():
            return exact_plan(weights, cost)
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
        return exact_plan(weights, cost)

    return sinkhorn_plan
