"""The same observations give the same analysis, scores and warnings in all three settings."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from offline_tools import analyse_files
from pytest import approx
from scipy import integrate, stats

from hetpf import Grid, Observations, analyse, run_experiment
from hetpf.analysis.scores import OBSERVATION_SCORES
from hetpf.settings.compose import make_config

SIZE = 12
ENSEMBLE = np.random.default_rng(1).normal(size=(20, SIZE))
VALUES = np.random.default_rng(2).normal(size=SIZE)
WITH_OUTLIER = np.where(np.arange(SIZE) == 4, 60.0, VALUES)


pytestmark = pytest.mark.usefixtures("in_empty_folder")


def as_text(values, variance):
    table = {"time": 1, "variable": "H", "x": range(SIZE), "value": values, "variance": variance}
    return pd.DataFrame(table).to_csv(index=False)


def by_analyse(ensemble, values, variance, keys, settings):
    observations = Observations(values, np.eye(SIZE), variance, np.arange(SIZE), **settings)
    result = analyse(ensemble, observations, grid=Grid(np.arange(SIZE)), rng=0, **keys)
    return result.ensemble, result.scores


def by_offline_run(ensemble, values, variance, keys, settings):
    forecast = xr.Dataset({"h": (("member", "x"), ensemble)})
    summary = analyse_files(forecast, as_text(values, variance), keys=keys, **settings)
    return xr.load_dataset("run/analysis/forecast.nc").h.values, summary


def by_cycling(ensemble, values, variance, keys, settings):
    np.save("first.npy", ensemble)
    Path("record.csv").write_text(as_text(values, variance))
    result = run_experiment(
        model={"step": lambda x: x, "size": SIZE, "dt": 1.0, "grid": "bounded", "fields": "h"},
        initial={"file": "first.npy"},
        observations={"file": "record.csv", **settings},
        output={"progress": False},
        **keys,
    )
    return result.ensemble, result.scores


PATHS = by_analyse, by_offline_run, by_cycling
HYBRID = {"filter": "etpf_letkf", "loc_radius": 1.0, "inflation": 1.5}


@pytest.mark.parametrize(
    ("ensemble", "values", "settings"),
    [
        (ENSEMBLE, VALUES, {}),
        (ENSEMBLE, WITH_OUTLIER, {"outlier_limit": 4, "withhold": 0.25}),
        (20 + 3 * ENSEMBLE, np.round(20 + 5 * VALUES), {"distribution": "poisson"}),
    ],
)
def test_analysis_and_scores_agree(ensemble, values, settings):
    (first, scores), *others = (path(ensemble, values, 2.0, HYBRID, settings) for path in PATHS)
    scores.pop("observations_unused_by_reason")
    assert set(OBSERVATION_SCORES) < set(scores)
    for analysis, found in others:
        np.testing.assert_allclose(analysis, first, atol=1e-10)
        assert {name: found[name] for name in scores} == approx(scores)


def test_the_innovation_ratio_is_taken_after_inflation():
    _, scores = by_analyse(ENSEMBLE, VALUES, 2.0, HYBRID, {})
    expected = (VALUES - ENSEMBLE.mean(axis=0)) ** 2 / (1.5**2 * ENSEMBLE.var(axis=0, ddof=1) + 2)
    assert scores["innovation_ratio"] == approx(expected.mean())


def with_huge_member():
    ensemble = ENSEMBLE.copy()
    ensemble[3, 5] = 1e13
    return ensemble


KALMAN = {"filter": "letkf", "loc_radius": 1.0}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("ensemble", "values", "variance", "keys", "message"),
    [
        (ENSEMBLE, VALUES, 1.0, HYBRID, None),
        (ENSEMBLE, WITH_OUTLIER, 1.0, KALMAN, r"(line 6|observation 4): the value 60 is \d\d"),
        (ENSEMBLE - 273, VALUES, 1.0, KALMAN, "check their units"),
        (0 * ENSEMBLE, VALUES, 1.0, KALMAN, "no spread in"),
        (np.maximum(ENSEMBLE, 0), 0 * VALUES, 0.01, KALMAN, "no negative values in the forecast"),
        (with_huge_member(), VALUES, 1.0, KALMAN, r"member 3 reaches 1e\+13"),
        (ENSEMBLE, VALUES, 0.01, HYBRID, "weights collapsed.* filter=adaptive"),
        (ENSEMBLE, VALUES, 0.01, HYBRID | {"theta": 0.9}, None),
    ],
)
def test_warnings_agree(path, ensemble, values, variance, keys, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path(ensemble, values, variance, keys, {})
    caught = [each for each in caught if "the filter lost" not in str(each.message)]
    said = pd.Series(
        [str(each.message) for each in caught if each.category is UserWarning], dtype=str
    )
    assert said.str.count(message or ".").tolist() == ([1] if message else [])


@pytest.mark.parametrize("keys", [HYBRID, {"filter": "esrf"}])
def test_what_is_rejected_or_withheld_is_as_good_as_absent(keys):
    noise = 1.0 if "loc_radius" in keys else 0.5 ** abs(np.arange(SIZE) - np.arange(SIZE)[:, None])
    arguments, grid = (np.eye(SIZE), noise, np.arange(SIZE)), Grid(np.arange(SIZE))
    doubted = Observations(WITH_OUTLIER, *arguments, outlier_limit=4, withhold=0.25)
    result = analyse(ENSEMBLE, doubted, grid=grid, rng=1, **keys)
    rows = result.observations
    assert rows["status"].value_counts().to_dict() == {"used": 8, "withheld": 3, "rejected": 1}
    assert rows["status"][4] == "rejected"
    rest = Observations(np.where(rows["status"] == "used", VALUES, np.nan), *arguments)
    np.testing.assert_allclose(result.ensemble, analyse(ENSEMBLE, rest, grid=grid, **keys).ensemble)
    for name, members in ("forecast", ENSEMBLE), ("analysis", result.ensemble):
        np.testing.assert_allclose(rows[f"{name}_mean"], members.mean(axis=0))
        np.testing.assert_allclose(rows[f"{name}_spread"], members.std(axis=0, ddof=1))


def test_the_withheld_scores_are_those_of_the_analysis():
    result = analyse(ENSEMBLE, Observations(VALUES, np.eye(SIZE), 0.5, withhold=0.25), "esrf")
    kept = (result.observations["status"] == "withheld").to_numpy()
    members, values = result.ensemble[:, kept].T, VALUES[kept]

    def crps(members, value):
        def squared_gap(x):
            return (stats.norm.cdf(x, members, 0.5**0.5).mean() - (x > value)) ** 2

        return integrate.quad(squared_gap, -12, 12, points=[value])[0]

    errors = members.mean(axis=1) - values
    assert result.scores["withheld_rmse"] == approx(np.sqrt(np.mean(errors**2)))
    assert result.scores["withheld_crps"] == approx(np.mean(list(map(crps, members, values))))


@pytest.mark.parametrize(
    ("model", "name", "wrong_start"),
    [("lorenz63", "esrf", [-20, 20, 50]), ("lorenz96_traditional", "letkf", 8.0)],
)
def test_an_outlier_limit_does_not_lock_out_a_lost_filter(run, model, name, wrong_start):
    keys = {"model": model, "filter": name, "spinup": 300, "cycles": 300}
    keys |= {"initial": {"mean": wrong_start, "spread": 0.01}, "observations.variance": 1}
    limited = run(**keys, **{"observations.outlier_limit": 3})
    assert limited.scores["observations_rejected"] > 0
    assert limited.rmse < 1.25 * run(**keys).rmse < 1.25


def test_a_run_that_knows_little_more_than_the_climate_is_flagged(run):
    keys = {"model": "lorenz96", "filter": "letkf", "cycles": 200, "observations.variance": 0.5}
    with pytest.warns(UserWarning, match="spread is as wide. Try less beta"):
        vague = run(**keys, beta=0.8, spinup=100)
    assert vague.scores["lost_track"] and vague.rmse < 0.9 * 3.6


def test_a_broken_sensor_stays_rejected(run):
    rows = [(t, i, 999.0 if i == 2 else 0.0) for t in range(1, 21) for i in range(5)]
    pd.DataFrame(rows, columns=["time", "index", "value"]).to_csv("record.csv", index=False)
    result = run(
        model={"step": lambda x: x, "size": 5, "dt": 1.0},
        initial={"mean": 0.0},
        **{
            "observations.file": "record.csv",
            "observations.variance": 1,
            "observations.outlier_limit": 4,
        },
    )
    assert (result.scores["observations_rejected"], result.scores["observations_used"]) == (20, 80)


def test_quality_control_resumes_from_a_checkpoint(whole_and_resumed):
    settings = {"withhold": 0.3, "outlier_limit": 1.5}
    config = make_config(model="lorenz96", cycles=12, spinup=0, observations=settings)
    whole, resumed = whole_and_resumed(config, 5)
    summary = whole.scores.summary(12, 1.0)
    assert summary["observations_rejected"] > 0 and summary["observations_withheld"] == 72
    assert resumed.scores.summary(12, 1.0) == summary


@pytest.mark.parametrize("observed", [{"indices": 1}, {"variable": "I"}])
def test_time_and_value_are_enough_where_the_config_says_what_is_observed(run, observed):
    Path("record.csv").write_text("day,in_bed\n1,0.5\n")
    np.save("first.npy", ENSEMBLE[:, :3])
    keys = {
        "model": {"step": lambda x: x, "size": 1, "fields": ["S", "I", "R"], "dt": 1.0},
        "initial": {"file": "first.npy"},
        "observations.file": "record.csv",
        "observations.variance": 1.0,
        "observations.columns": {"time": "day", "value": "in_bed"},
    }
    result = run(**keys, **{f"observations.{key}": value for key, value in observed.items()})
    assert result.scores["innovation_mean"] == approx(0.5 - ENSEMBLE[:, 1].mean())
    with pytest.raises(ValueError, match="does not say where"):
        run(**keys)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("model", ["lorenz63", "lorenz96", "lorenz96_wave"])
def test_the_papers_runs_warn_of_nothing(run, model):
    assert run(model=model, cycles=100, spinup=50).scores["warnings"] == []
