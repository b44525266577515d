"""Without a truth, sweeps rank by the likelihood, and only on the same observations."""

import numpy as np
import pandas as pd
import pytest

import hetpf
from hetpf.reports.ranking.summary import summarize_sweep
from hetpf.reports.run_text import run_text
from hetpf.reports.sweep_report import report_sweep
from hetpf.store.score_table import read_score_table
from hetpf.store.sweeps import TRIAL

pytestmark = pytest.mark.usefixtures("figures")


def scored(keys, batches, **entries):
    """A made-up run without a truth. Its innovations would rank the other way round."""
    batches = np.resize(batches, 2).tolist()
    total = float(np.mean(batches))
    result = {"rmse": None, "innovation_rmse": 1e4 + total, "observations_digest": "00001e10"}
    result |= {"log_likelihood": total, "log_likelihood_stderr": 50.0}
    return keys, [1.0, 5.0], result | {"log_likelihood_batches": batches} | entries


def old(keys, error, **entries):
    return keys, error, {"rmse": None, "innovation_rmse": error} | entries


def points_of(folder):
    return summarize_sweep(read_score_table(folder / "rmse.csv")).points


def test_the_highest_wins_and_its_gain_is_paired(stored_sweep, figures):
    batches = {0: [-900, -1100], 0.2: [-890, -1086], 0.4: [-1001], 0.6: [-1002], 0.8: [-9000]}
    folder = stored_sweep([scored({"alpha": alpha}, each) for alpha, each in batches.items()])
    assert "warning" not in report_sweep(folder)
    points = points_of(folder)
    assert points["alpha"][points["best"]].tolist() == [0.2]
    assert (points["gain"][1], points["gain_error"][1]) == pytest.approx((12, 2))
    (axes,) = figures["rmse"].axes
    marks = {line.get_gid(): line for line in axes.lines}
    bottom, top = axes.get_ylim()
    assert -9000 < bottom < -1002 and top > -988 and axes.get_ylabel() == "Log-likelihood"
    assert list(marks["off the scale"].get_ydata()) == [bottom]
    assert "in %" not in report_sweep(folder, tuned=["alpha"])


def test_an_impossible_observation_ranks_last(stored_sweep, figures):
    grid = [{"alpha": alpha, "beta": beta} for alpha in (0, 0.5) for beta in (0, 0.1)]
    runs = [scored(*pair) for pair in zip(grid, [-np.inf, -30, -20, -25], strict=True)]
    folder = stored_sweep(runs)
    report_sweep(folder)
    assert points_of(folder)["best"].tolist() == [False, False, True, False]
    assert figures["rmse_map"].axes[0].images[0].get_clim() == (-30, -20)


def test_a_search_shows_the_highest_so_far(stored_sweep, figures):
    runs = [scored({"beta": k / 10}, total, group=TRIAL) for k, total in enumerate([-9, -5, -7])]
    report_sweep(stored_sweep(runs, kind="search", axes=["beta"]))
    assert list(figures["rmse"].axes[0].lines[0].get_ydata()) == [-9, -5, -5]


def test_a_comparison_counts_a_higher_likelihood_as_a_gain(stored_sweep):
    runs = [scored({"beta": 0}, -20, group="a: one"), scored({"beta": 1}, -13, group="a: two")]
    assert " 7 " in report_sweep(stored_sweep(runs, kind="comparison", axes=[]))


def test_fits_rank_by_their_evidence(stored_sweep):
    runs = [scored({"beta": beta}, -10 - beta, log_evidence=-30.0 + beta) for beta in (0, 1)]
    folder = stored_sweep(runs)
    assert "Log evidence" in report_sweep(folder)
    assert points_of(folder)["best"].tolist() == [False, True]


def test_other_observations_do_not_compete_unless_asked_to(stored_sweep):
    runs = [
        scored({"cycles": cycles}, -cycles, observations_digest=str(cycles)) for cycles in (5, 9)
    ]
    folder = stored_sweep(runs)
    assert "warning" not in report_sweep(folder) and not points_of(folder)["best"].any()
    assert "different observations (they differ in cycles)" in report_sweep(
        folder, tuned=["cycles"]
    )


@pytest.mark.parametrize("rejected", [0, 7])
def test_runs_without_the_score_fall_back(stored_sweep, rejected):
    runs = [
        old({"beta": 0}, 1.0, observations_rejected=rejected),
        scored({"beta": 1}, -5, observations_rejected=0),
    ]
    text = report_sweep(stored_sweep(runs))
    assert "Innovation RMSE" in text
    assert ("rejected different observations" in text) == bool(rejected)


def random_walk(rng, count=300):
    values = rng.normal(size=count).cumsum() + rng.normal(size=count)
    return {
        "model": {"step": lambda state: state, "size": 1, "dt": 1},
        "observations": {"file": pd.DataFrame({"time": np.arange(1, count + 1), "value": values})},
        "observations.variance": 1,
        "initial.mean": 0,
        "filter": "esrf",
        "output.progress": False,
    }


@pytest.mark.filterwarnings("ignore:the filter lost", "ignore:.*outlier")
def test_the_true_noise_wins_and_other_cycles_are_another_problem(tmp_path, rng):
    keys = {"model.noise": [0.1, 1, 10], "spinup": [0, 100], "hydra/launcher": "basic"}
    hetpf.run_sweep(folder=tmp_path, **random_walk(rng) | keys)
    points = points_of(tmp_path)
    assert points["model.noise"][points["best"]].tolist() == [1, 1]
    assert "Mean absolute innovation" in report_sweep(tmp_path, score="innovation_rmse")


def test_one_observation_a_cycle_gives_a_mean_absolute_error(rng, run):
    result = hetpf.run_experiment(**random_walk(rng, 20) | {"model.noise": 1})
    misses = result._observed["value"].values - result.trajectories["forecast_mean"].values[:, 0]
    assert result.scores["innovation_rmse"] == pytest.approx(np.abs(misses).mean())
    text = run_text(result._as_stored())
    assert "Mean absolute innovation" in text and "RMSE" not in text and "log-likelihood" in text
    # Each has a panel of its own, since they may be of different quantities.
    labels = [" ".join(axes.get_ylabel().split()) for axes in result.plot("run").axes[:2]]
    assert labels == ["Mean absolute innovation", "Analysis spread"]
    pairs = pd.DataFrame({"time": [0.1, 0.1], "index": [0, 1], "value": 1.0})
    assert "Innovation RMSE" in repr(run(**{"observations.file": pairs}))
    assert "log-likelihood" in run_text(run()._as_stored())


def test_a_search_over_the_scored_cycles_is_warned_of(rng):
    keys = {"spinup": "int(interval(0,9))", "hydra.sweeper.n_trials": 3, "hydra/launcher": "basic"}
    with pytest.warns(UserWarning, match="on the same observations"):
        hetpf.run_sweep(**random_walk(rng, 12) | keys | {"model.noise": 1})
