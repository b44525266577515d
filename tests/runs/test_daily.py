"""A program that is cycled day by day ends as one that had all its observations at once."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from program_tools import FIRST, cycle, ends, levels, observe, write_tank

from hetpf.store.checkpoint import Checkpoint
from hetpf.store.cycles import Cycles

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LATE = "too late for a finished cycle"


@pytest.fixture(autouse=True)
def tank(in_empty_folder):
    write_tank()


def report(folder="run"):
    return pd.read_csv(f"{folder}/observation_report.csv")


def contents(folder="run"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_as_in_one_go(times, **keys):
    observe(times)
    cycle("whole", **keys)
    assert_array_equal(levels(), levels("whole/analysis"))
    pd.testing.assert_frame_equal(report(), report("whole"))


@pytest.mark.parametrize("keys", [{}, {"offline.interval": 1}], ids=str)
def test_late_rows_are_skipped_and_a_rolling_file_is_normal(keys):
    observe([0, 1, 2])
    cycle(**keys)
    # The row of time 0 has gone, that of time 1 is corrected, and two others are late.
    observe([1, 1, 0.75, 2, 3], value=[9, 8, 7, 2, 3])
    with pytest.warns(UserWarning, match=f"3 .* {LATE}.* seen.csv, line 4"):
        assert cycle(**keys).scores["observations_unused_by_reason"] == {LATE: 3}
    for times in [3], [], [4]:
        observe(times)
        scores = cycle(**keys).scores
        assert scores["status"] == "ok" and not scores["observations_unused"]
    assert ends() == ["1", "2", "3", "4"]
    assert_as_in_one_go([0, 1, 2, 3, 4], **keys)


def test_a_rolling_file_keeps_the_origin_that_its_first_date_gave():
    for member, state in enumerate(FIRST):
        xr.Dataset({"level": ("x", state)}, {"x": [0.0, 1]}).to_netcdf(f"m{member}.nc")
    days, keys = (
        [f"2025-03-0{day}T07:10" for day in (1, 2, 3)],
        {"offline.advance": "cp {input} {output}"},
    )
    for times in days[:2], [], days[2:]:
        observe(times)
        result = cycle(**keys)
    assert result.series["time"].tolist() == [0, 1, 2]
    assert_as_in_one_go(days, **keys)


def test_a_last_cycle_that_has_lost_rows_is_not_analysed_again():
    observe([0, 1, 1], x=[1, 0, 1])
    cycle()
    before = levels()
    observe([1, 1], x=[1, 0.5])
    assert cycle().scores["observations_unused_by_reason"] == {LATE: 1}
    assert_array_equal(levels(), before)


@pytest.mark.parametrize("keys", [{}, {"inflation": 1.1}], ids=str)
def test_a_faulty_row_costs_no_output(keys):
    observe([0, 1], variable="level")
    cycle(forecast_time=1)
    before = {path: data for path, data in contents().items() if "cycles" not in path.parts}
    observe([0, 0, 1, 1], variable=["level", "salt"] * 2)
    with pytest.raises(ValueError, match="observes 'salt'"):
        cycle(forecast_time=1, **keys)
    assert before.items() <= contents().items()
    observe([0, 1, 2], variable=["level", "level", "salt"])
    assert "observes 'salt'" in cycle(forecast_time=1).scores["reason"]
    members = {path: data for path, data in before.items() if path.match("m?.nc")}
    assert len(members) == 6 and members.items() <= contents().items()
    observe([1, 2], variable="level")
    assert cycle().status == "ok" and ends() == ["1", "2", "2"]


@pytest.mark.parametrize("step", [(Checkpoint, "save"), (Cycles, "_replace_analysis")], ids=str)
@pytest.mark.parametrize("then", [[0, 1, 2], [0, 1, 1, 2]], ids=str)
def test_a_new_analysis_of_the_last_cycle_counts_whole_or_not_at_all(step, then, monkeypatch):
    observe([0, 1])
    cycle()
    observe([0, 1, 1])
    method = getattr(*step)

    def stop(self, *given):
        if list(Path("run/cycles").glob("*/again-*/memory.nc")):
            raise KeyboardInterrupt
        return method(self, *given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*step, stop)
        cycle()
    observe(then)
    cycle()
    # Once the history has the new analysis, a file without its row has merely dropped that.
    assert_as_in_one_go([0, 1, 1, 2] if step[0] is Cycles else then)


def test_the_user_may_change_every_output():
    keys = {"inflation": "auto", "forecast_time": 1}
    observe([0, 1])
    for name in cycle(**keys).scores["outputs"]:
        with Path("run", name).open("r+b") as file:
            file.write(b"spoilt")
    cycle(**keys)
    assert_allclose(levels("run/forecast"), levels() + 1)
    observe([0, 1, 2])
    cycle(**keys)
    assert_as_in_one_go([0, 1, 2], **keys)


def test_a_kept_ensemble_that_was_changed_is_not_gone_on_from():
    keys, kept = {"offline.keep_ensembles": True}, "run/cycles/0001/analysis/m1.nc"
    observe([0])
    cycle(**keys)
    with netCDF4.Dataset(kept, "r+") as file:
        file["level"][:] = 7
    observe([0, 1])
    with pytest.raises(ValueError, match="0001/analysis has been changed"):
        cycle(**keys)
    shutil.copyfile("run/analysis/m1.nc", kept)
    assert cycle(**keys).status == "ok"


def test_a_changed_truth_of_an_earlier_cycle_is_refused():
    observe([0, 1])
    truth = xr.Dataset({"level": (("time", "x"), np.zeros((2, 2)))}, {"time": [0.0, 1]})
    truth.to_netcdf("truth.nc")
    cycle(**{"truth.file": "truth.nc"})
    (truth + 1).to_netcdf("truth.nc")
    with pytest.raises(ValueError, match="truth of cycle 1, at 0, has changed"):
        cycle(**{"truth.file": "truth.nc"})


def test_a_forecast_follows_the_last_analysis_and_leaves_the_cycles_alone():
    for times, length in ([0, 1], 2.5), ([0, 1], 0.5), ([0, 1, 1], 0.5), ([0, 1, 1, 2], 0.5):
        observe(times)
        cycle(forecast_time=length)
        assert_allclose(levels("run/forecast"), levels() + length)
    assert ends() == ["1", "3.5", "1.5", "1.5", "2", "2.5"]
    cycle()
    assert not levels("run/forecast").size and not Path("run/earlier").exists()
    assert_as_in_one_go([0, 1, 1, 2])


def test_a_forecast_that_fails_keeps_the_cycles_and_is_tried_again():
    observe([0])
    Path("broken").touch()
    result = cycle(forecast_time=2)
    assert result.status == "failed" and "the cycles are finished" in result.scores["reason"]
    assert levels().shape == FIRST.shape
    Path("broken").unlink()
    assert cycle(forecast_time=2).status == "ok"
    assert_allclose(levels("run/forecast"), levels() + 2)


def test_the_report_has_a_column_that_the_file_gained_later():
    observe([0])
    cycle()
    observe([1], station="weir, left")
    cycle()
    assert report()[["time", "station", "value"]].fillna("").values.tolist() == [
        [0, "", 0],
        [1, "weir, left", 1],
    ]
