"""Whole runs: scores, lag, balance, tuning and failure."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from hetpf.cycle.statistics import standard_error
from hetpf.cycle.tuning import predictive_score
from hetpf.observations.likelihood import Innovations

with (Path(__file__).parents[1] / "data/rmse.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))
# A row of each kind. scripts/paper_claims.py compares the full-length runs with all rows.
SAMPLE = [REFERENCE[row] for row in (0, 15, 20, 22, 23, 24, 27, 32, 34, 38)]
STORED = {"output.trajectories": True}


@pytest.mark.parametrize("row", SAMPLE, ids=lambda row: "-".join(list(row.values())[:5]))
def test_runs_agree_with_an_independent_implementation(run, row):
    keys = {
        key: row[key] for key in ("model", "filter", "ensemble_size", "alpha", "theta") if row[key]
    }
    result = run(**keys, cycles=int(row["cycles"]) // 4, spinup=None)
    combined = np.hypot(result.rmse_stderr, float(row["rmse_stderr"]))
    assert abs(result.rmse - float(row["rmse"])) < 3 * combined < 0.1 * result.rmse
    assert not result.scores["lost_track"]


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_one_seed_gives_one_result_and_one_truth(run):
    first, again, other = (run(seed=seed, **STORED) for seed in (1, 1, 2))
    assert_array_equal(first.ensemble, again.ensemble)
    assert first.rmse == again.rmse != other.rmse
    rival = run(seed=1, filter="enkf", ensemble_size=7, cycles=200, **STORED).trajectories
    assert_array_equal(rival["truth"][:20], first.trajectories["truth"])

    def observed(result):
        return result.series["innovation_mean"] + result.trajectories["forecast_mean"][:, 0].values

    assert_allclose(
        observed(run(seed=1, filter="sir", ensemble_size=50, **STORED)), observed(first)
    )


def test_threads_change_nothing(run):
    one, two = (
        run(model="lorenz96", theta=0.9, cycles=3, threads=threads, **{"model.size": 1100})
        for threads in (1, 2)
    )
    assert_array_equal(one.ensemble, two.ensemble)
    assert one.rmse == two.rmse


def test_scores_are_what_their_names_say(run):
    result = run(model="lorenz96", ensemble_size=9, cycles=1, spinup=5, **STORED)
    states, ensemble = result.trajectories.isel(time=-1), result.ensemble
    truth = states["truth"].values
    pairs = np.abs(ensemble[:, None] - ensemble).mean()
    expected = {
        "rmse": np.sqrt(np.mean((ensemble.mean(axis=0) - truth) ** 2)),
        "forecast_rmse": np.sqrt(np.mean((states["forecast_mean"].values - truth) ** 2)),
        "spread": np.sqrt(ensemble.var(axis=0, ddof=1).mean()),
        "crps": np.abs(ensemble - truth).mean() - pairs / 2,
        "mean_alpha": 0.3,
    }
    ranks = np.bincount((ensemble < truth).sum(axis=0), minlength=10)
    assert result.scores["rank_histogram"] == ranks.tolist()
    assert {name: result.scores[name] for name in expected} == pytest.approx(expected)


def test_the_effective_size_and_innovations_are_as_expected(run):
    scores = run(model="lorenz96", theta=0.97, cycles=400, spinup=50).scores
    assert scores["effective_size"] == pytest.approx(0.97 * 30, abs=0.02)
    assert scores["innovation_ratio"] == pytest.approx(1, abs=0.1)
    assert scores["innovation_rmse"] ** 2 == pytest.approx(
        8 + scores["forecast_rmse"] ** 2, rel=0.1
    )


def test_the_standard_error_allows_for_autocorrelation(rng):
    series = signal.lfilter([1], [1, -0.9], rng.normal(size=100_000))
    assert standard_error(series) == pytest.approx(10 / 100_000**0.5, rel=0.1)


def test_the_wave_spinup_is_kalman_and_balanced(run):
    series = run(model="lorenz96_wave", spinup=10, cycles=5).series
    assert not series["mean_alpha"][:10].any() and series["imbalance"][:10].max() < 1e-12
    assert_allclose(series["mean_alpha"][10:], 0.3)
    assert series["imbalance"][10:].min() > 1e-4


def test_a_blow_up_names_its_cycle_and_keeps_the_scores(run):
    with pytest.warns(UserWarning, match="diverged in cycle") as caught:
        result = run(
            model="lorenz96", inflation=1.5, cycles=500, loc_radius=0.6, filter="letpf", beta=3
        )
    stopped = result.scores["stopped_cycle"]
    assert result.status == "diverged" and f"cycle {stopped} " in str(caught[0].message)
    assert result.scores["scored_cycles"] == stopped - 1 > 0 and np.isfinite(result.rmse)


def test_a_truth_that_blows_up_names_its_own_cycle(run):
    model = {"step": lambda state, time, end=9.0: state * (np.inf if time > end else 1), "size": 2}
    with pytest.warns(UserWarning, match="cycle 5 of 20: in the truth"):
        run(
            model=model | {"dt": 1},
            observations={"interval": 1, "variance": 1},
            truth={"parameters": {"end": 3.5}},
        )


def test_losing_the_truth_is_flagged(run):
    with pytest.warns(UserWarning, match="lost the truth"):
        result = run(filter="etpf", ensemble_size=3, beta=0, cycles=500)
    assert result.status == "ok" and result.scores["lost_track"]


def test_a_small_error_is_no_loss_however_small_the_spread(run):
    def forced(states, time, bias=0.01):
        return 0.5 * states + np.sin(time) + bias

    result = run(
        model={"step": forced, "size": 1, "dt": 1},
        observations={"interval": 1, "variance": 1},
        truth={"parameters": {"bias": 0.0}},
        filter="esrf",
        cycles=200,
        spinup=50,
    )
    assert result.rmse == pytest.approx(0.02) and result.scores["spread"] < 1e-6
    assert not result.scores["lost_track"]


@pytest.mark.parametrize(
    "keys", [{"lag": 3}, {"lag": 2, "iterations": 2}, {"update_window": 0.5}, {"alpha": "auto"}]
)
def test_no_observation_of_the_future_is_used(run, tmp_path, keys):
    means = []
    for change in (0, 5):
        rows = [f"{0.12 * k},0,{np.sin(k) + change * (k > 10)}" for k in range(1, 16)]
        (tmp_path / "y.csv").write_text("\n".join(["time,index,value", *rows]))
        result = run(**keys, **{"observations.file": tmp_path / "y.csv"})
        means.append(result.trajectories["analysis_mean"].values)
    assert_array_equal(means[0][:10], means[1][:10])
    assert (means[0][10] != means[1][10]).all()


ROTATION = 0.98 * np.array([[0.8, 0.6], [-0.6, 0.8]])
LINEAR = {
    "model": {"step": lambda states: states @ ROTATION.T, "size": 2, "dt": 1},
    "observations": {"interval": 1, "variance": 0.5, "indices": [0]},
    "filter": "esrf",
}


def test_an_incremental_update_is_refused_for_a_stochastic_model(run):
    keys = {"update_window": 0.5}
    with pytest.raises(ValueError, match="deterministic model"):
        run(**keys, **{"model.noise": 0.1})
    noisy = LINEAR["model"] | {"step": lambda states, rng: rng.normal(states)}
    with pytest.raises(ValueError, match="deterministic model"):
        run(**LINEAR | {"model": noisy}, **keys)


def test_an_incremental_update_adds_the_whole_increment(run):
    still = LINEAR | {"model": {"step": lambda states: states, "size": 2, "dt": 0.1}}
    assert_allclose(run(**still, update_window=0.6).ensemble, run(**still).ensemble, atol=1e-10)


@pytest.mark.parametrize("damping", [0.1, 0])
def test_an_incremental_update_keeps_the_balance(run, damping):
    keys = {"model": "lorenz96_wave", "spinup": 100, "cycles": 300}
    sudden, gradual = (
        run(**keys, update_window=window, **{"model.parameters.damping": damping})
        for window in (0, 0.2)
    )
    assert gradual.scores["imbalance"] < 0.1 * sudden.scores["imbalance"]
    assert gradual.rmse < sudden.rmse + 3 * sudden.rmse_stderr


@pytest.mark.filterwarnings("ignore:the filter lost")
@pytest.mark.parametrize("start, members, low, high", [(0, 40, 0.1, 0.7), (7, 12, 0, 0.4)])
def test_auto_leaves_a_bad_start(run, monkeypatch, start, members, low, high):
    monkeypatch.setattr("hetpf.filters.rules.tuned.first_rung", lambda members: start)
    # About one run in eight has not got there yet.
    runs = [run(alpha="auto", ensemble_size=members, cycles=10_000, seed=seed) for seed in range(3)]
    first, last = np.median([each.series["mean_alpha"][[0, -1]] for each in runs], axis=0)
    assert first == start / 10 and low <= last <= high


def test_the_predictive_score_is_the_crps():
    anomalies, line = np.array([[-1.0, 1.0]]), np.linspace(-20, 20, 400_001)
    squares = (stats.norm.cdf(line, scale=3**0.5) - (line >= 0.7)) ** 2
    prior = Innovations(anomalies, anomalies, np.array([0.7]))
    assert predictive_score(prior) == pytest.approx(squares.sum() * 1e-4, 1e-3)
