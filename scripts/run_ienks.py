"""Run DAPPER's iterative ensemble Kalman smoother on the truths of experiment=benchmarks.

    python scripts/run_ienks.py [MODEL ...]      # in an environment with hetpf and DAPPER 1.8.1

For each set-up it gets the observations, first ensemble, model and lag of the row `best`. It tries
each of CANDIDATES on a seed of its own, and runs the winner on the row's seed at full length. The
results go to docs/data/ienks.json, from which published_tables.py writes the tables without DAPPER.
"""

import argparse
import json
import math
import time
from types import SimpleNamespace
from typing import Any

import dapper
import dapper.mods as modelling
import dapper.tools.progressbar
import numpy as np
import yaml
from dapper.da_methods import iEnKS
from doc_tables import ROOT
from published_tables import IENKS_FILE, IENKS_VERSION, read_ienks
from threadpoolctl import threadpool_limits

from hetpf.arrays import Floats
from hetpf.cycle.statistics import block_means, standard_error
from hetpf.cycle.summary import BATCHES
from hetpf.errors import DivergenceError
from hetpf.models.build import build_model
from hetpf.runs.online.setup import set_up
from hetpf.settings.compose import make_config
from hetpf.settings.schema import Config

TUNING_SEED = 100
# At most ten iterations, as in DAPPER's records, which stop at the tolerance that it recommends.
SHARED = {"upd_a": "Sqrt", "nIter": 10, "wtol": 1e-5}
# The kinds that DAPPER's set-up files use. xN switches on its finite-size inflation.
CANDIDATES: list[dict[str, Any]] = [
    {"infl": 1.0},
    {"infl": 1.02},
    {"infl": 1.02, "rot": True},
    {"infl": 1.04},
    {"infl": 1.1},
    {"infl": 1.2, "rot": True},
    {"xN": 1.0},
    {"xN": 2.0},
]
# Here the most inflation of those does best, and still loses track at times.
FURTHER_CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "lorenz96_spantini2019": [{"infl": 1.2}, {"infl": 1.3, "rot": True}, {"infl": 1.1, "xN": 2.0}]
}
# The scored cycles of a trial.
TRIAL_CYCLES = {
    "lorenz63_sakov2012": 10000,
    "lorenz63_bocquet2012": 10000,
    "lorenz63_anderson2010": 10000,
    "lorenz96_bocquet2010": 10000,
    "lorenz96_spantini2019": 1500,
    "lorenz96_log_abs": 1500,
    "two_scale_lorenz_wilks2005": 600,
}
# These have too few members for a method without localization, so they get only short trials,
# which show that. The quasi-geostrophic set-up is of their kind, but its trials would take long.
NEED_LOCALIZATION = (
    "lorenz96_sakov2008",
    "lorenz96_bocquet2016",
    "lorenz96_todter2015",
    "lorenz96_miyoshi2011",
    "lorenz96_arctan",
    "lorenz96_sparse",
    "kuramoto_sivashinsky_bocquet2019",
)
SHORT_TRIAL = {"spinup": 100, "cycles": 100}


class Twin:
    """The problem of one of our runs, in the form that DAPPER's methods take."""

    def __init__(self, config: Config) -> None:
        assimilation = set_up(config).assimilation
        source, self._model = assimilation.source, build_model(config.model)
        batches = [source.batch(cycle) for cycle in range(source.times.size)]
        self.truths = np.array([batch.truth for batch in batches])
        self.observations = np.array([batch.likelihood.values for batch in batches])
        self.forecasts = 0
        self._network, self._rng = batches[0].likelihood.network, np.random.default_rng(0)
        first_ensemble = assimilation.update.ensemble.T.copy()
        errors = config.observations
        self.problem = modelling.HiddenMarkovModel(
            modelling.Operator(M=self._model.size, model=self._forecast, noise=0),
            modelling.Operator(
                M=self._network.rows.size, model=self._observe, noise=errors.variance
            ),
            # One of DAPPER's steps is a whole cycle.
            modelling.Chronology(errors.interval, dko=1, Ko=len(batches) - 1, BurnIn=0),
            SimpleNamespace(sample=lambda members: first_ensemble),
        )

    def _forecast(self, members: Floats, start: float, duration: float) -> Floats:
        self.forecasts += 1
        return self._model.forecast(members.T.copy(), start, start + duration, self._rng).T

    def _observe(self, members: Floats) -> Floats:
        return self._network.outputs(members.T)[self._network.rows].T


class AnalysisMeans:
    """Stands in for DAPPER's statistics, which would take longer than its analyses."""

    def __init__(self, cycles: int, size: int) -> None:
        self.means = np.full((cycles, size), np.nan)
        self.iters = self.infl = SimpleNamespace(a={})

    def assess(self, step: int, cycle: int, kind: str, E: Floats) -> None:
        if kind == "a":
            self.means[cycle] = E.mean(axis=0)


def run(config: Config, settings: dict[str, Any]) -> dict[str, Any]:
    """The scores, as result.json names them. The RMSE is None if the ensemble blew up."""
    twin = Twin(config)
    dapper.set_seed(config.seed)
    method = iEnKS(N=config.ensemble_size, Lag=max(config.lag, 1), **SHARED | settings)
    method.stats = AnalysisMeans(*twin.truths.shape)
    try:
        # The public `assimilate` only puts DAPPER's own statistics in place, and then calls this.
        method._assimilate(twin.problem, twin.truths, twin.observations)
    except (DivergenceError, np.linalg.LinAlgError):
        return {"settings": settings, "rmse": None}
    errors = np.sqrt(((method.stats.means - twin.truths) ** 2).mean(axis=1))[config.spinup :]
    return {
        "settings": settings,
        "rmse": errors.mean(),
        "rmse_stderr": standard_error(errors),
        "forecasts": twin.forecasts / len(twin.truths),
        "batch_means": block_means(errors, BATCHES).tolist(),
    }


def best_row(model: str) -> dict[str, Any]:
    path = ROOT / "conf/experiment/benchmarks.yaml"
    sweeper = yaml.safe_load(path.read_text(encoding="utf-8"))["hydra"]["sweeper"]
    return sweeper["params"] | sweeper["grids"][f"{model}: best"]


def tune_and_run(model: str) -> dict[str, Any]:
    keys = best_row(model)
    length = SHORT_TRIAL if model in NEED_LOCALIZATION else {"cycles": TRIAL_CYCLES[model]}
    tuning = make_config(**keys | length | {"seed": TUNING_SEED})
    candidates = CANDIDATES + FURTHER_CANDIDATES.get(model, [])
    trials = [run(tuning, settings) for settings in candidates]
    entry = {
        "lag": max(tuning.lag, 1),
        "ensemble_size": tuning.ensemble_size,
        "trial_cycles": tuning.cycles,
        "trials": [{"settings": trial["settings"], "rmse": trial["rmse"]} for trial in trials],
    }
    if model in NEED_LOCALIZATION:
        return entry
    winner = min(trials, key=lambda trial: trial["rmse"] or math.inf)
    config = make_config(**keys)
    scores = run(config, winner["settings"])
    return entry | {"seed": config.seed, "cycles": config.cycles, "spinup": config.spinup} | scores


def store(entries: dict[str, Any]) -> None:
    """With six digits, and a line for each set-up."""
    rounded = json.loads(json.dumps(entries), parse_float=lambda text: float(f"{float(text):.6g}"))
    lines = ",\n".join(f' "{model}": {json.dumps(entry)}' for model, entry in rounded.items())
    header = {"format_version": IENKS_VERSION, "dapper": dapper.__version__, "shared": SHARED}
    IENKS_FILE.write_text(f'{json.dumps(header)[:-1]}, "set_ups": {{\n{lines}\n}}}}\n', "utf-8")


def main() -> None:
    known = [*TRIAL_CYCLES, *NEED_LOCALIZATION]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", metavar="MODEL", help="default: all")
    models = parser.parse_args().models or known
    if not set(models) <= set(known):
        parser.error(f"the models are {', '.join(known)}")
    dapper.tools.progressbar.disable_progbar = True
    for model in models:
        started = time.process_time()
        with threadpool_limits(1):
            entry = tune_and_run(model)
        store(read_ienks() | {model: entry})
        print(f"{model}: {time.process_time() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
