"""What a filter has learnt travels: through `previous`, offline.previous and ensemble.nc."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import hetpf
from hetpf.memory import Memory
from hetpf.runs.offline.tiles.learning import DomainPlaces, memory_at, part_for
from hetpf.store.memory import PlacedMemory

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def still(states):
    return states


def warming(states, rate):
    return rate * (10 - states)


WARMING = {"rhs": warming, "size": 1, "dt": 0.1, "integrator": "rk4", "parameters": {"rate": 1.0}}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_previous_lets_single_analyses_learn_a_models_error(rng):
    """The truth takes random steps that the ensemble lacks."""
    truths = np.cumsum(0.1**0.5 * rng.normal(size=(900, 4)), axis=0)
    values, errors = truths + rng.normal(size=truths.shape), {}
    for carries in False, True:
        ensemble, result, means = rng.normal(size=(30, 4)), None, []
        for observed in values:
            observations = hetpf.Observations(observed, np.eye(4), 1.0)
            previous = result if carries else None
            result = hetpf.analyse(
                ensemble, observations, "esrf", inflation="auto", previous=previous
            )
            ensemble = result.ensemble
            means.append(ensemble.mean(axis=0))
        errors[carries] = np.sqrt(np.mean((means - truths)[500:] ** 2))
    # The steady variance of the exact Kalman filter solves P² + QP − QR = 0.
    best = np.sqrt((-0.1 + np.sqrt(0.01 + 0.4)) / 2)
    assert errors[True] < 1.1 * best < 1.5 * best < errors[False]


def test_with_previous_one_seed_gives_new_draws(rng):
    ensemble = rng.normal(size=(9, 40))
    observations = hetpf.Observations(np.zeros(40), np.eye(40), 1.0, withhold=0.5)
    first = hetpf.analyse(ensemble, observations, "esrf", rng=0)
    again = hetpf.analyse(ensemble, observations, "esrf", rng=0)
    later = hetpf.analyse(ensemble, observations, "esrf", rng=0, previous=first)
    assert first.observations.status.equals(again.observations.status)
    assert not first.observations.status.equals(later.observations.status)


def test_a_previous_that_does_not_fit_is_refused(rng):
    def on_grid(size, previous=None):
        observations = hetpf.Observations([1.0], np.eye(size)[:1], 1.0, [0])
        keys = {"grid": hetpf.Grid(np.arange(size)), "loc_radius": 2, "previous": previous}
        return hetpf.analyse(rng.normal(size=(9, size)), observations, "adaptive", **keys)

    with pytest.raises(ValueError, match="other domains"):
        on_grid(6, on_grid(5))
    with pytest.raises(ValueError, match="previous must be"):
        on_grid(5, on_grid(5).ensemble)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_taken_up_from_its_last_ensemble_goes_on_as_if_it_had_not_stopped(run, rng):
    values = np.cumsum(rng.normal(size=(60, 6)), axis=0)
    table = pd.DataFrame({"time": np.arange(1.0, 61).repeat(6), "index": np.tile(range(6), 60)})
    table.assign(value=values.ravel()).to_csv("seen.csv", index=False)
    keys = {
        "model": {"step": still, "size": 6, "grid": "periodic", "dt": 1},
        "observations.file": "seen.csv",
        "observations": {"variance": 1, "outlier_limit": 2, "withhold": 0.2},
        "filter": "letkf",
        "loc_radius": 1,
        "inflation": "auto",
    }
    first = rng.normal(size=(8, 6))
    whole = run(**keys, initial=first)
    run(**keys, initial=first, cycles=35, folder="start")
    onward = run(**keys, initial="start/ensemble.nc")
    assert_array_equal(onward.ensemble, whole.ensemble)
    with pytest.warns(UserWarning, match="had other domains"):
        run(**keys | {"filter": "esrf"}, initial="start/ensemble.nc")


@pytest.fixture
def fitted(run, rng):
    """The keys of a fit that has found a rate near 0.3, and lies in the folder `fit`."""
    times = 0.2 * np.arange(1, 11)
    values = 10 - 10 * np.exp(-0.3 * times) + 0.1 * rng.normal(size=10)
    pd.DataFrame({"time": times, "value": values}).to_csv("seen.csv", index=False)
    keys = {"model": WARMING, "observations.file": "seen.csv", "observations.variance": 0.01}
    prior = {"estimate.rate": {"prior": "lognormal", "spread": 1}, "bounds.rate": [0, 5]}
    start = {"initial": {"mean": 0, "spread": 0.01}, "ensemble_size": 100}
    run(**keys, **prior, **start, filter="esrf", lag=10, iterations=4, folder="fit")
    return keys | {"initial.file": "fit/ensemble.nc", "forecast_time": 2}


@pytest.mark.filterwarnings("ignore:.* are skipped")
@pytest.mark.parametrize("change", [{}, {"cycles": 0}, {"observations.file": None}], ids=str)
def test_a_fit_forecasts_with_its_estimate_and_without_new_observations(run, fitted, change):
    later = run(**fitted | change, folder="later")
    stored = xr.load_dataset("fit/ensemble.nc")
    rates, states = stored["parameters.rate"].to_numpy(), stored.ensemble.to_numpy()[:, 0]
    assert later.status == "ok" and later.scores["scored_cycles"] == 0
    assert_allclose(later.parameters["rate"], rates)
    assert later.forecast.time[[0, -1]].to_numpy() == pytest.approx([2, 4])
    expected = 10 - (10 - states) * np.exp(-2 * rates)
    assert later.forecast["mean"][-1].item() == pytest.approx(expected.mean(), rel=1e-6)
    assert later.scores["parameters"]["rate"]["mean"] == pytest.approx(0.3, abs=0.03)
    assert later.config["bounds"] == {"rate": [0, 5]}
    later.plot()


@pytest.mark.filterwarnings("ignore:.* are skipped")
def test_a_newly_stated_value_takes_the_estimates_place(run, fitted):
    with pytest.warns(UserWarning, match="estimate of rate .* model.parameters.rate is now 0"):
        later = run(**fitted, **{"model.parameters.rate": 0.0})
    assert later.parameters == {}
    assert later.forecast["mean"][-1].item() == pytest.approx(later.ensemble.mean())


@pytest.mark.filterwarnings("ignore:.* are skipped")
def test_a_run_with_nothing_to_do_is_refused(run, fitted):
    with pytest.raises(ValueError, match="after time 2: add some, or give forecast_time"):
        run(**fitted | {"forecast_time": 0})
    with pytest.raises(ValueError, match="cycles=0 only forecasts"):
        run(cycles=0)


def test_a_domain_takes_over_from_its_column_level_and_field():
    # Column 3 has two fields apart, the first on two levels. Column 7 has no level.
    stored = PlacedMemory(
        Memory({"innovation_ratio": np.array([2.0, 3.0, 4.0, 5.0, 6.0])}, {"analyses": 9}),
        columns=np.array([1, 3, 3, 3, 7]),
        heights=np.array([0, 10, 50, 10, np.nan]),
        groups=np.array([0, 0, 0, 1, 0]),
        field_groups=np.array([0, 1]),
        state="",
    )
    now = DomainPlaces(
        columns=np.array([3, 3, 3, 5, 7]),
        heights=np.array([45, 12, 45, 0, np.nan]),
        fields=np.array([0, 0, 1, 0, 0]),
    )
    memory = memory_at(part_for(stored, np.array([3, 5, 7])), now)
    assert_array_equal(memory.by_domain["innovation_ratio"], [4, 3, 5, np.nan, 6])
    assert memory.analyses == 9


def test_an_offline_previous_that_does_not_fit_is_refused(rng):
    def offline(size, folder, previous=None):
        xr.Dataset({"u": (("member", "x"), rng.normal(size=(9, size)))}).to_netcdf("forecast.nc")
        return hetpf.run_experiment(
            experiment="offline",
            offline={"forecast": "forecast.nc", "previous": previous},
            observations=pd.DataFrame({"index": [0], "value": 1.0, "variance": 1.0}),
            filter="adaptive",
            loc_radius=2,
            folder=folder,
        )

    offline(5, "first")
    with pytest.raises(ValueError, match=r"analysed u\[5\], localized, but this run has u\[6\]"):
        offline(6, "second", "first")
    with pytest.raises(ValueError, match="output of the run's own folder"):
        offline(5, "first", "first")
    shutil.copy("first/maps.nc", "first/memory.nc")
    with pytest.raises(ValueError, match="holds no filter's memory"):
        offline(5, "second", "first")
    with pytest.raises(ValueError, match=r"offline.previous: there is no file elsewhere.memory"):
        offline(5, "second", "elsewhere")
