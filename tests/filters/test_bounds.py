"""Bounds hold, keep the mean and exact zeros, and act alike on every path."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from offline_tools import analyse_files

import hetpf
from hetpf.filters.bounds import Bounds, corrected

ENDS = [(0.0, np.inf), (-np.inf, 1.0), (-1.0, 2.0)]


@given(arrays(float, (3, 6), elements=st.floats(-5, 5)), st.sampled_from(ENDS))
def test_a_correction_keeps_the_mean_and_the_order(values, ends):
    held = corrected(values, *(np.full(3, end) for end in ends))
    assert (ends[0] <= held).all() and (held <= ends[1]).all()
    np.testing.assert_allclose(held.mean(axis=1), np.clip(values.mean(axis=1), *ends), atol=1e-12)
    assert (np.diff(np.take_along_axis(held, values.argsort(axis=1), axis=1)) >= 0).all()


def test_dry_members_stay_dry_and_other_entries_untouched():
    ensemble = np.array([[-1.0, 0, 2, 6], [0, 0, 0.1, 0.3], [-1, -2, 3, 4]])
    bounds = Bounds({"rain": [0, None]}, {"rain": 2, "wind": 1})
    for _ in range(2):
        bounds.begin()
        bounds.enforce(ensemble)
    assert ensemble.tolist() == [[0, 0, 1.75, 5.25], [0, 0, 0.1, 0.3], [-1, -2, 3, 4]]
    assert bounds.summary() == {"bounds_acted": {"rain": 0.25}}


@pytest.mark.parametrize("name", ["etpf_esrf", "esrf_etpf", "enkf", "adaptive"])
def test_the_operator_and_the_user_never_see_a_value_outside(name, rng):
    seen = []

    def operator(states):
        seen.append(states.min())
        return states[:, :2]

    rain = np.maximum(rng.normal(0.3, 1, (20, 5)), 0)
    keys = {"inflation": 1.5, "beta": 0.5, "rng": 1}
    observations = hetpf.Observations([0.0, 0.1], operator, 0.1)
    result = hetpf.analyse(rain, observations, name, bounds=(0, None), **keys)
    assert min(seen) == result.ensemble.min() == 0 and result.scores["bounds_acted"]["state"] == 1
    with pytest.warns(UserWarning, match="bounds"):
        assert hetpf.analyse(rain, observations, name, **keys).ensemble.min() < 0


def test_cycling_offline_and_analyse_agree(run, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rain = np.maximum(rng.normal(0.3, 1, (12, 6)), 0)
    keys = {"filter": "letkf_etpf", "loc_radius": 2, "inflation": 1.2, "beta": 0}
    observations = hetpf.Observations([0.0], np.eye(6)[2:3], 0.1, locations=[2.0])
    direct = hetpf.analyse(
        rain, observations, grid=hetpf.Grid(np.arange(6.0)), bounds=(0, 9), **keys
    )
    keys["bounds"] = {"rain": [0, 9]}
    Path("record.csv").write_text("time,index,value,variance\n1,2,0,0.1\n")
    model = {"step": lambda state: state, "size": 6, "dt": 1, "grid": "bounded", "fields": "rain"}
    cycled = run(model=model, initial=rain, **keys, **{"observations.file": "record.csv"})
    forecast = xr.Dataset({"rain": (("member", "x"), rain)}, {"x": np.arange(6.0)})
    offline = analyse_files(forecast, "x,value\n2,0\n", keys=keys, variance=0.1)
    np.testing.assert_allclose(cycled.ensemble, direct.ensemble, atol=1e-12)
    written = xr.load_dataset("run/analysis/forecast.nc")["rain"]
    np.testing.assert_allclose(written, direct.ensemble, atol=1e-12)
    share = direct.scores["bounds_acted"]["state"]
    assert share > 0 and cycled.scores["bounds_acted"] == offline["bounds_acted"] == {"rain": share}


@pytest.mark.parametrize("keys", [{}, {"lag": 2}, {"update_window": 0.5}, {"alpha": "auto"}])
def test_every_update_keeps_them(run, keys):
    result = run(model="lorenz96", bounds={"x": [-3, 9]}, forecast_time=0.2, cycles=4, **keys)
    assert (result.ensemble.min(), result.ensemble.max()) == (-3, 9)
    assert result.forecast["quantile_05"].min() == -3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds.y": [0, 1]}, "names nothing here: choose from x"),
        ({"bounds.x": 0}, r"must be \[low, high\]"),
        ({"bounds.x": [1, 0]}, "lower end first"),
        ({"bounds.x": [[0, 0], None]}, "2 values at one end: give 1 or 3"),
        ({"bounds.x": [0, None], "initial.mean": [1, -1, 1]}, "initial.mean lies outside"),
        ({"bounds.rho": [0, None]}, "give estimate.rho"),
    ],
)
def test_bad_bounds_are_refused(run, keys, message):
    with pytest.raises(ValueError, match=message):
        run(**keys)
