"""Time DAPPER on the paper's set-ups. benchmark.py runs this in DAPPER's own environment.

Reads lines of "lorenz63 CYCLES" or "lorenz96 CYCLES", and answers each with a line of JSON.
"""

import contextlib
import json
import sys
import time
from typing import Any

import numpy as np

with contextlib.redirect_stdout(sys.stderr):
    import dapper
    import dapper.da_methods as methods
    import dapper.mods as modelling
    import dapper.tools.progressbar
    from dapper.mods import Lorenz63, Lorenz96
    from dapper.tools.localization import nd_Id_localization

MEMBERS, VARIANCE = 30, 8


def set_up(name: str, cycles: int) -> tuple[Any, Any]:
    """The model with its observations, and the filter. Inflation stands in for rejuvenation."""
    if name == "lorenz63":
        step, dt, steps, state = Lorenz63.step, 0.01, 12, np.array([1.0, 1.0, 25.0])
        observed, extra = np.array([0]), {}
        method = methods.EnKF("Sqrt", N=MEMBERS, infl=1.04)
    else:
        step, dt, steps, state = Lorenz96.step, 0.005, 22, np.random.default_rng(0).normal(2, 1, 40)
        observed = np.arange(0, 40, 2)
        extra = {"localizer": nd_Id_localization((40,), (1,), observed)}
        method = methods.LETKF(N=MEMBERS, loc_rad=4 / 1.82, infl=1.04)
    for _ in range(3000):
        state = step(state, 0.0, dt)
    problem = modelling.HiddenMarkovModel(
        modelling.Operator(M=state.size, model=step, noise=0),
        modelling.Operator(
            **modelling.partial_Id_Obs(state.size, observed), noise=VARIANCE, **extra
        ),
        modelling.Chronology(dt, dko=steps, Ko=cycles - 1, BurnIn=0),
        modelling.GaussRV(mu=state, C=1),
    )
    return problem, method


def main() -> None:
    dapper.tools.progressbar.disable_progbar = True
    for line in sys.stdin:
        name, cycles = line.split()
        with contextlib.redirect_stdout(sys.stderr):
            dapper.set_seed(1)
            problem, method = set_up(name, int(cycles))
            started = time.perf_counter()
            truth, observations = problem.simulate()
            method.assimilate(problem, truth, observations, liveplots=False)
            seconds = time.perf_counter() - started
        rmse = float(np.mean(method.stats.err.rms.a))
        print(json.dumps({"seconds": seconds / int(cycles), "rmse": rmse}), flush=True)


if __name__ == "__main__":
    main()
