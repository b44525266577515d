"""Time DAPPER on the paper's set-ups. benchmark.py runs this in DAPPER's own environment.

Reads lines such as "lorenz63 esrf CYCLES", and answers each with a line of JSON.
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

MEMBERS, VARIANCE, RADIUS = 30, 8, 4 / 1.82
# By the name of our filter. Inflation stands in for rejuvenation.
METHODS = {
    "climatology": lambda: methods.Climatology(),
    "var3d": lambda: methods.Var3D(xB=0.1),
    "esrf": lambda: methods.EnKF("Sqrt", N=MEMBERS, infl=1.04),
    "enkf": lambda: methods.EnKF("PertObs", N=MEMBERS, infl=1.04),
    "letkf": lambda: methods.LETKF(N=MEMBERS, loc_rad=RADIUS, infl=1.04),
    "enkf_n": lambda: methods.EnKF_N(N=MEMBERS),
    "local_enkf_n": lambda: methods.LETKF(N=MEMBERS, loc_rad=RADIUS, xN=1.0),
    "eakf": lambda: methods.SL_EAKF(N=MEMBERS, loc_rad=RADIUS, infl=1.04),
    "rhf": lambda: methods.RHF(N=MEMBERS, infl=1.04),
    "ienks": lambda: methods.iEnKS("Sqrt", N=MEMBERS, Lag=1, nIter=10, wtol=1e-5, infl=1.04),
}


def set_up(name: str, cycles: int) -> Any:
    """Return the model with its observations."""
    if name == "lorenz63":
        step, dt, steps, state = Lorenz63.step, 0.01, 12, np.array([1.0, 1.0, 25.0])
        observed, extra = np.array([0]), {}
    else:
        step, dt, steps, state = Lorenz96.step, 0.005, 22, np.random.default_rng(0).normal(2, 1, 40)
        observed = np.arange(0, 40, 2)
        extra = {"localizer": nd_Id_localization((40,), (1,), observed)}
    for _ in range(3000):
        state = step(state, 0.0, dt)
    return modelling.HiddenMarkovModel(
        modelling.Operator(M=state.size, model=step, noise=0),
        modelling.Operator(
            **modelling.partial_Id_Obs(state.size, observed), noise=VARIANCE, **extra
        ),
        modelling.Chronology(dt, dko=steps, Ko=cycles - 1, BurnIn=0),
        modelling.GaussRV(mu=state, C=1),
    )


def main() -> None:
    dapper.tools.progressbar.disable_progbar = True
    for line in sys.stdin:
        name, filter_name, cycles = line.split()
        with contextlib.redirect_stdout(sys.stderr):
            dapper.set_seed(1)
            problem, method = set_up(name, int(cycles)), METHODS[filter_name]()
            started = time.perf_counter()
            truth, observations = problem.simulate()
            method.assimilate(problem, truth, observations, liveplots=False)
            seconds = time.perf_counter() - started
        rmse = float(np.mean(method.stats.err.rms.a))
        print(json.dumps({"seconds": seconds / int(cycles), "rmse": rmse}), flush=True)


if __name__ == "__main__":
    main()
