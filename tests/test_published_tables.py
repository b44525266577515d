"""What the tables of the published set-ups count as a win, and what they say a cycle costs."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from hetpf.reports.ranking.recorded import RECORDED, Record
from hetpf.settings.compose import make_config

ROOT = Path(__file__).parent.parent
SWING = np.resize([0.1, -0.1], 24)


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("published_tables")


def run_of(batches):
    lengths = {"seed": 2, "cycles": 100, "spinup": 0}
    return lengths | {"rmse": np.mean(batches), "batch_means": list(batches)}


def point(score, error=0.001, lag=0, diverged=0):
    runs = pd.DataFrame([run_of(score + SWING)])
    others = {"failed": 0, "ensemble_size": 10, "runs": runs}
    return pd.Series({"score": score, "error": error, "lag": lag, "diverged": diverged} | others)


@pytest.mark.parametrize("lag, iterations", [(0, 1), (1, 1), (3, 1), (1, 6), (2, 4)])
def test_the_forecasts_a_cycle_are_those_that_a_model_is_asked_for(run, lag, iterations):
    calls = []

    def step(states, dt):
        calls.append(len(states))
        return states

    result = run(
        model={"step": step, "size": 2, "dt": 1},
        observations={"interval": 1, "variance": 1},
        filter="esrf",
        ensemble_size=7,
        cycles=9,
        spinup=0,
        **{"lag": lag, "iterations": iterations} if lag else {},
    )
    assert calls.count(7) == pytest.approx(9 * result.scores["forecasts"])
    assert calls.count(7) == sum(1 + min(lag, cycle) * iterations for cycle in range(1, 10))


@pytest.mark.parametrize(
    "ours, record, verdict",
    [
        (point(0.290), Record(0.30, ""), "better"),
        (point(0.294), Record(0.30, ""), "level"),  # within the rounding and the noise together
        (point(0.290, error=0.003), Record(0.30, ""), "level"),
        (point(2.06), Record(2.1, "", rounding=0.05), "level"),
        (point(0.310), Record(0.30, ""), "worse"),
        (point(0.2, lag=1), Record(0.30, ""), None),
        (point(0.4, lag=1), Record(0.30, ""), "worse"),
        (point(0.2, lag=1), Record(0.30, "", has_lag=True), "better"),
        (point(0.2, diverged=1), Record(0.30, ""), "worse"),
    ],
)
def test_only_a_clear_win_on_equal_terms_counts(tables, ours, record, verdict):
    gap = tables.against_record(ours, record)
    assert (gap and gap.verdict) == verdict


def test_the_ienks_is_paired_and_must_have_had_the_same_run(tables):
    ours = point(0.3, error=0.02, lag=2)
    ienks = run_of(0.29 + 1.1 * SWING) | {"lag": 2, "ensemble_size": 10}
    gap = tables.best_against_ienks(tables.SetUp("any", ours, ours, ours, ienks))
    assert (gap.value, gap.error) == pytest.approx((0.01, 0.01 / 23**0.5))
    assert gap.verdict == "worse"
    for other in {"ensemble_size": 9}, {"cycles": 50}, {"seed": 3}:
        with pytest.raises(SystemExit, match="the size, seed and length"):
            tables.best_against_ienks(tables.SetUp("any", ours, ours, ours, ienks | other))


def test_the_stored_ienks_runs_fit_the_experiment(tables):
    path = ROOT / "conf/experiment/benchmarks.yaml"
    sweeper = yaml.safe_load(path.read_text(encoding="utf-8"))["hydra"]["sweeper"]
    options = ("Kalman", "adaptive", "best")
    assert set(sweeper["grids"]) == {f"{name}: {each}" for name in RECORDED for each in options}
    assert len(tables.read_ienks()) == 5
    for name, entry in tables.read_ienks().items():
        config = make_config(**sweeper["params"] | sweeper["grids"][f"{name}: best"])
        for key in ("seed", "cycles", "spinup", "ensemble_size"):
            assert entry[key] == getattr(config, key)
