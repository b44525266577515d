"""A run's time means, standard errors and batch means, worked out again from its cycles."""

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import hetpf

SPINUP, CYCLES = 10, 50
QUIET = {"output.progress": False, "spinup": SPINUP}
MIXING = 0.95 * np.array([[0.8, 0.6, 0], [0, 0.8, 0.6], [0.6, 0, -0.8]])


def geyer(series):
    """The standard error of the mean, from the initial positive sequence of autocovariances."""
    count, anomalies = len(series), series - np.mean(series)
    covariances = [anomalies[lag:] @ anomalies[: count - lag] / count for lag in range(count)]
    variance = -covariances[0]
    for even, odd in zip(covariances[::2], covariances[1::2], strict=False):
        if even + odd <= 0:
            break
        variance += 2 * (even + odd)
    return np.sqrt(max(variance, covariances[0]) / (count - 1))


def pooled_rmse(cycles, errors):
    """With its standard error by the delta method: each cycle's influence is found numerically."""
    cycles = np.unique(cycles, return_inverse=True)[1]
    count = cycles.max() + 1

    def rmse(weights):
        return np.sqrt(np.average(np.square(errors), weights=weights[cycles]))

    slopes = [(rmse(1 + nudge) - rmse(1 - nudge)) / 2e-4 for nudge in 1e-4 * np.eye(count)]
    return rmse(np.ones(count)), geyer(count * np.array(slopes))


def in_pairs(series):
    """Fifty cycles make 25 batches of two."""
    return np.reshape(series, (25, 2)).mean(axis=1)


@pytest.fixture(scope="module")
def twin():
    keys = {"model": "lorenz63", "cycles": CYCLES, "output.trajectories": True}
    return hetpf.run_experiment(**QUIET, **keys, forecast_leads=[1])


@pytest.mark.parametrize("name", ["rmse", "crps", "innovation_rmse"])
def test_a_mean_and_its_standard_error_leave_out_the_spinup(twin, name):
    scored = twin.series[name][SPINUP:]
    assert scored.size == twin.scores["scored_cycles"] == CYCLES
    assert twin.scores[name] == approx(scored.mean())
    assert twin.scores[f"{name}_stderr"] == approx(geyer(scored))


def test_the_log_likelihood_is_a_sum_with_the_standard_error_of_a_sum(twin):
    scored = twin.series["log_likelihood"][SPINUP:]
    assert twin.scores["log_likelihood"] == approx(scored.sum())
    assert twin.scores["log_likelihood_stderr"] == approx(CYCLES * geyer(scored))
    assert_allclose(twin.scores["log_likelihood_batches"], CYCLES * in_pairs(scored))


def test_a_twins_batches_and_lead_scores_follow_its_errors_from_the_truth(twin):
    states = twin.trajectories.isel(time=slice(SPINUP, None))
    analysis, forecast = (
        np.sqrt(((states[name] - states["truth"]) ** 2).mean("state")).values
        for name in ("analysis_mean", "forecast_mean")
    )
    assert_allclose(twin.scores["batch_means"], in_pairs(analysis))
    assert twin.scores["lead_rmse_stderr"] == approx([geyer(forecast)])
    assert sum(twin.scores["rank_histogram"]) == 3 * CYCLES


def test_the_stored_spread_and_quantiles_are_numpys(twin):
    last = twin.trajectories.isel(time=-1)
    assert_allclose(last["analysis_spread"], twin.ensemble.std(axis=0, ddof=1))
    for percent in 5, 50, 95:
        expected = np.percentile(twin.ensemble, percent, axis=0)
        assert_allclose(last[f"analysis_quantile_{percent:02}"], expected)


def test_a_parameters_summary_is_that_of_its_members(run):
    result = run(estimate={"rho": {"mean": 28, "spread": 1}}, cycles=5)
    found, members = result.scores["parameters"]["rho"], result.parameters["rho"]
    assert (found["mean"], found["spread"]) == approx((members.mean(), members.std(ddof=1)))
    assert (found["quantile_05"], found["quantile_95"]) == approx(np.percentile(members, [5, 95]))


@pytest.fixture(scope="module")
def from_record():
    """A run's scores, and its scored observations with what a dense Kalman filter makes of them.

    The variances differ, and so does the number of observations that a cycle withholds.
    """
    rng, times = np.random.default_rng(0), np.arange(1, SPINUP + CYCLES + 1)
    rows = pd.DataFrame({"time": times.repeat(3), "index": np.tile([0, 1, 2], times.size)})
    rows["variance"] = rng.uniform(0.5, 2, len(rows))
    rows["value"] = rng.normal(0.3, rows["variance"] ** 0.5)
    rows["withhold"] = 1 * (rng.random(len(rows)) < np.array([0, 0.5, 1])[rows["index"]])
    ensemble = rng.normal(size=(12, 3))
    scores = hetpf.run_experiment(
        model={"step": lambda states: states @ MIXING.T, "size": 3, "dt": 1},
        observations={"file": rows.copy(), "columns": {"withhold": "withhold"}},
        initial=ensemble,
        filter="esrf",
        inflation=1.2,
        forecast_leads=[1],
        **QUIET,
    ).scores
    for _, now in rows.groupby("time"):
        mean, used = (ensemble @ MIXING.T).mean(axis=0), now[now["withhold"] == 0]
        forecast = mean + 1.2 * (ensemble @ MIXING.T - mean)
        precision = np.diag(1 / used["variance"])
        observed, values = forecast[:, used["index"]], used["value"].to_numpy()
        ensemble = literal.kalman_transform(observed, values, precision).T @ forecast
        covariance = np.cov(forecast.T) + np.diag(now["variance"])
        rows.loc[now.index, "innovation"] = now["value"] - mean
        rows.loc[now.index, "expected_square"] = np.diag(covariance)
        rows.loc[now.index, "residual"] = now["value"] - ensemble.mean(axis=0)
        density = stats.multivariate_normal(mean, covariance)
        rows.loc[now.index, "log_density"] = density.logpdf(now["value"])
    return scores, rows[rows["time"] > SPINUP]


def test_the_withheld_rmse_is_pooled_and_has_the_delta_methods_standard_error(from_record):
    scores, rows = from_record
    withheld = rows[rows["withhold"] == 1]
    rmse, error = pooled_rmse(withheld["time"], withheld["residual"])
    assert (scores["withheld_rmse"], scores["withheld_rmse_stderr"]) == approx((rmse, error))


def test_without_a_truth_the_batches_are_of_the_withheld_rmse(from_record):
    scores, rows = from_record
    withheld = rows[rows["withhold"] == 1]
    squares = (withheld["residual"] ** 2).groupby((withheld["time"] - SPINUP - 1) // 2).mean()
    assert_allclose(scores["batch_means"], np.sqrt(squares))


def test_the_innovations_are_of_the_assimilated_observations_in_their_own_units(from_record):
    scores, rows = from_record
    used = rows[rows["withhold"] == 0]

    def by_cycle(values):
        return values.groupby(used["time"]).mean()

    squares = used["innovation"] ** 2
    assert scores["innovation_mean"] == approx(by_cycle(used["innovation"]).mean())
    assert scores["innovation_rmse"] == approx(np.sqrt(by_cycle(squares)).mean())
    assert scores["innovation_ratio"] == approx(by_cycle(squares / used["expected_square"]).mean())


def test_the_log_likelihood_is_the_inflated_forecasts_at_all_observations(from_record):
    scores, rows = from_record
    assert scores["log_likelihood"] == approx(rows.groupby("time")["log_density"].first().sum())


def test_a_leads_rmse_against_observations_has_the_delta_methods_standard_error(from_record):
    scores, rows = from_record
    rmse, error = pooled_rmse(rows["time"], rows["innovation"])
    assert scores["lead_rmse"] + scores["lead_rmse_stderr"] == approx([rmse, error])
