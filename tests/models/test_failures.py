"""Members that fail are replaced, named and counted, up to a share."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from offline_tools import analyse_files

import hetpf

FIRST = np.array([[0.1, 1.0], [0.5, 2.0], [50.0, 0.0], [0.3, 4.0], [0.9, 3.0], [0.2, 5.0]])
BLIND = pd.DataFrame({"time": [2, 4], "index": 0, "value": 0.5, "variance": 1e20})


def overflows(state):
    return np.where(state[:, :1] > 9, np.nan, state)


def raises(state):
    if (state > 9).any():
        raise ArithmeticError("too hot")
    return state


def cycled(step, first=FIRST, **keys):
    model = {"step": step, "size": 2, "dt": 1}
    settings = {"initial": first, "observations": BLIND, "filter": "esrf", "output.progress": False}
    return hetpf.run_experiment(model=model, **settings | keys)


@pytest.mark.parametrize("keys", [{}, {"lag": 2}, {"update_window": 1.0}])
@pytest.mark.parametrize("step", [overflows, raises])
def test_a_failed_member_is_replaced_from_the_others(step, keys):
    with pytest.warns(UserWarning, match=r"replaced 1 failed member\(s\): 2 at time 2"):
        result = cycled(step, replace_failed=0.2, **keys)
    assert result.status == "ok" and result.scores["members_replaced"] == 1
    assert result.scores["replaced"] == [{"time": 2, "member": 2}]
    sound = np.delete(FIRST, 2, axis=0)
    np.testing.assert_allclose(np.delete(result.ensemble, 2, axis=0), sound)
    mixes = 0.75 * sound[:, None] + 0.25 * sound
    [(near, far)] = np.argwhere(np.isclose(mixes, result.ensemble[2]).all(axis=2))
    assert near != far


def test_the_first_member_may_be_the_one_that_fails():
    with pytest.warns(UserWarning, match="0 at time 2"):
        assert cycled(raises, np.roll(FIRST, -2, axis=0), replace_failed=0.2).status == "ok"


def test_beyond_the_share_the_run_ends_as_without_it():
    with pytest.warns(UserWarning, match="1 of 6 members failed, and replace_failed allows 0"):
        assert cycled(overflows, replace_failed=0.1).status == "diverged"
    with pytest.raises(ValueError, match=r"too hot.*replace_failed allows 0"):
        cycled(raises, replace_failed=0.1)


def test_a_compiled_member_takes_new_parameters_with_it(run):
    keys = {"estimate.beta": {"mean": 60, "spread": 110}, "filter": "esrf", "cycles": 1}
    with pytest.warns(UserWarning, match="with beta = "):
        assert run(**keys).status == "diverged"
    with pytest.warns(UserWarning, match="replaced"):
        result = run(replace_failed=0.6, **keys)
    assert result.status == "ok" and 0 < result.scores["members_replaced"] <= 18


def test_analyse_and_an_offline_run_replace_members_alike(tmp_path, monkeypatch):
    observations = hetpf.Observations([0.5], [[1, 0]], 1e20)
    with pytest.warns(UserWarning, match="replaced member 2 "):
        result = hetpf.analyse(overflows(FIRST), observations, "esrf", replace_failed=0.2)
    assert result.scores["members_replaced"] == 1 and 0.1 < result.ensemble[2, 0] < 0.9
    monkeypatch.chdir(tmp_path)
    forecast = xr.Dataset({"heat": (("member", "x"), overflows(FIRST))}, {"x": [0.0, 1.0]})
    with pytest.warns(UserWarning, match="replaced member 2 "):
        summary = analyse_files(
            forecast, "x,value\n0,0.5\n", keys={"replace_failed": 0.2}, variance=1e20
        )
    assert summary["members_replaced"] == 1
    np.testing.assert_allclose(xr.load_dataset("run/analysis/forecast.nc")["heat"], result.ensemble)


def test_a_forecast_that_fails_keeps_the_analyses_and_its_own_beginning():
    def ages(state, time):
        return state * (np.nan if time >= 6 else 1)

    with pytest.warns(UserWarning, match="the forecast ends early, at time 6"):
        result = cycled(ages, forecast_time=5)
    assert result.status == "ok" and result.forecast["time"].to_numpy().tolist() == [4, 5, 6]
