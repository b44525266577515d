"""Time has one meaning, wherever its zero lies and whatever its calendar."""

from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from offline_tools import analyse_files, field
from program_tools import FIRST, cycle, ends, levels, observe, write_tank

import hetpf
from hetpf.reports.figures.time_axis import TimeAxis

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("in_empty_folder"),
]
JULIAN, UNIX = 2460000.5, 1.7e9
SHIFTS = st.sampled_from([-UNIX, 2000.0, 60000.1, JULIAN, UNIX]) | st.floats(-2e9, 2e9)
STEPS = st.sampled_from([0.01, 1 / 24, 1.0, 600.0])
GAPS = st.lists(st.integers(1, 9), min_size=2, max_size=4)


def as_text(times):
    """With the 15 digits of a spreadsheet."""
    return [f"{time:.15g}" for time in times]


def leaky(state, rain):
    return 0.9 * state + rain


def in_memory(name, **keys):
    model = {"step": leaky, "size": 1, "dt": keys.pop("dt", 1), "inputs": "rain.csv"}
    return hetpf.run_experiment(
        model=model, filter="esrf", folder=name, output={"progress": False}, **keys
    )


@settings(max_examples=12)
@given(SHIFTS, STEPS, GAPS)
@example(UNIX, 0.01, [1, 3])
def test_a_shift_of_all_times_changes_nothing_else_in_memory(shift, step, gaps):
    steps, rng = np.cumsum([0, *gaps]), np.random.default_rng(0)
    values, rain = rng.normal(size=steps.size), rng.random(60)

    def numbers(zero):
        times = zero + step * np.arange(60)
        pd.DataFrame({"time": as_text(times), "rain": rain}).to_csv("rain.csv", index=False)
        observed = {"time": as_text(times[steps]), "index": 0, "value": values, "variance": 1}
        pd.DataFrame(observed).to_csv("seen.csv", index=False)
        xr.Dataset({"truth": ("time", rain)}, {"time": times}).to_netcdf("truth.nc")
        keys = {"dt": step, "observations.file": "seen.csv", "truth.file": "truth.nc"}
        first = in_memory("first", initial={"mean": 0, "time": zero}, cycles=2, **keys)
        then = in_memory(
            "then", initial={"file": "first/ensemble.nc"}, forecast_time=20 * step, **keys
        )
        assert then.series["time"].size == steps.size - 2
        return first.series["rmse"], then.ensemble, then.forecast["mean"]

    for found, expected in zip(numbers(shift), numbers(0.0), strict=True):
        assert_allclose(found, expected, atol=1e-12)


@settings(max_examples=12)
@given(SHIFTS, STEPS, st.integers(1, 3), st.booleans())
@example(UNIX, 1.0, 2, False)
def test_a_shift_of_all_times_changes_nothing_else_offline(shift, step, record, has_window):
    times = shift + step * np.arange(5)
    forecast = xr.Dataset(
        {"t": field("time x", np.arange(5.0).repeat(2).reshape(5, 2))}, {"time": times}
    )
    table = "time,index,value\n" + "".join(f"{t},0,{n}\n" for n, t in enumerate(as_text(times)))
    window = {"window": repr(step)} if has_window else {}
    rows = analyse_files(forecast, table, {"time": as_text(times)[record]}, **window)["rows"]
    assert rows["value"].tolist() == [record, record + 1][: 1 + has_window]
    assert_allclose(rows["forecast_mean"], record)


@settings(max_examples=2)
@given(SHIFTS, STEPS, st.booleans())
@example(JULIAN, 1 / 24, False)
@example(UNIX, 1.0, True)
def test_a_shift_of_all_times_changes_nothing_else_for_a_program(shift, step, has_interval):
    def numbers(zero):
        write_tank(zero)
        offsets = np.array([1, 1.5, 2] if has_interval else [1, 2])
        observe(as_text(zero + step * offsets), value=step * offsets)
        keys = {"offline.interval": repr(step)} if has_interval else {}
        result = cycle(f"from {zero} by {step} {has_interval}", **keys)
        assert result.scores["observations_used"] == offsets.size
        return result.series["time"] - zero, levels(result.folder / "analysis")

    for found, expected in zip(numbers(shift), numbers(0.0), strict=True):
        # The tank rises by the time itself, of which the program is told 15 digits.
        assert_allclose(found, expected, rtol=0, atol=2e-14 * abs(shift) + 1e-12)


def test_times_that_differ_by_rounding_are_one_analysis():
    write_tank(np.float32(100 + 1 / 3))
    observe([100 + 1 / 3, 101.3, np.nextafter(101.3, 200)])
    assert cycle().scores["observations_used"] == 3 and ends() == ["101.3"]


def days_in(calendar):
    return {"units": "days since 2024-01-01", "calendar": calendar}


def write_observations(dates, calendar):
    days = [cftime.datetime.strptime(date, "%Y-%m-%d", calendar=calendar) for date in dates]
    times = "n", cftime.date2num(days, "days since 2024-01-01").astype(float), days_in(calendar)
    ones = "n", np.ones(len(dates))
    xr.Dataset({"value": ones, "x": ones, "variance": ones, "time": times}).to_netcdf("seen.nc")
    return "seen.nc"


@pytest.mark.parametrize(
    ("calendar", "of_file", "days"),
    [
        ("noleap", "noleap", ["03-01"]),
        ("365_day", None, ["03-01"]),
        ("standard", "noleap", ["02-29", "03-01"]),
        ("360_day", "standard", ["02-29", "02-30", "03-01"]),
    ],
)
def test_a_program_steps_through_its_own_calendar(calendar, of_file, days):
    write_tank(57.0 if calendar == "360_day" else 58.0, **days_in(calendar))  # 28 February
    observe(["2024-03-01"])
    file = write_observations(["2024-03-01"], of_file) if of_file else "seen.csv"
    result = cycle(forecast_time=1, **{"observations.file": file, "offline.interval": "1d"})
    assert ends() == [f"2024-{day}T00:00:00" for day in [*days, "03-02"]]
    assert pd.read_csv("run/observation_report.csv")["date"].tolist() == ["2024-03-01T00:00:00"]
    assert "at 2024-03-01 00:00" in result.plot("maps").remark


def test_a_day_that_the_calendar_lacks_is_left_out():
    write_tank(58.0, **days_in("noleap"))
    observe(["2024-02-29", "2024-03-01"])
    unused = cycle().scores["observations_unused_by_reason"]
    assert unused == {"on a day that the calendar noleap lacks": 1}
    assert ends() == ["2024-03-01T00:00:00"]


def test_a_run_goes_on_from_30_february_if_its_calendar_has_one():
    write_tank(58.0, **days_in("360_day"))
    for times in ["2024-02-30"], ["2024-03-01"]:
        observe(times)
        assert cycle().status == "ok"
    assert ends() == ["2024-02-30T00:00:00", "2024-03-01T00:00:00"]
    write_tank(58.0, **days_in("standard"))
    observe(["2024-02-30"])
    with pytest.raises(
        ValueError, match="line 2: '2024-02-30' is no date of the calendar standard"
    ):
        cycle()


def test_a_window_reaches_across_the_day_that_the_forecast_lacks():
    forecast = xr.Dataset({"t": field("x", [0, 0])}, {"time": ((), 59.0, days_in("noleap"))})
    table = "time,index,value\n2024-02-28T22:00,0,1\n2024-02-29T22:00,0,2\n2024-03-01T01:00,0,3\n"
    assert analyse_files(forecast, table, window="3h")["rows"]["value"].tolist() == [1, 3]


@pytest.mark.parametrize("is_stated", [True, False])
def test_inputs_count_in_the_calendar_of_the_observations(is_stated):
    dates = pd.date_range("2024-02-28", "2024-03-02")
    pd.DataFrame({"time": dates, "rain": [0, 100, 1, 2]}).to_csv("rain.csv", index=False)
    observations = {"file": write_observations(["2024-03-02"], "noleap")}
    xr.load_dataset("seen.nc", decode_times=False).drop_vars("x").to_netcdf("seen.nc")
    if is_stated:
        table = pd.DataFrame({"time": dates[-1:], "value": 1, "variance": 1})
        observations = {"file": table, "calendar": "noleap"}
    observations |= {"time_origin": "2024-02-28", "time_unit": "day"}
    result = in_memory("run", observations=observations, initial={"mean": 0, "spread": 0})
    assert_allclose(result.ensemble, 0.9 * 1 + 2)
    assert TimeAxis(result.config).when(result.series["time"]) == np.datetime64("2024-03-02")


@pytest.fixture
def go_on():
    """Continue a run over 2001 and 2002, of a model whose file starts it in 2000."""
    Path("model").mkdir()
    Path("level.py").write_text("def step(state):\n    return state\n")
    Path("model/level.yaml").write_text(
        "# @package _global_\nmodel: {step: 'level.py:step', size: 1, dt: 1}\n"
        "initial: {time: 2000, mean: 0}\nobservations: {file: seen.csv, variance: 1}\n"
    )
    Path("seen.csv").write_text("time,value\n2001,0\n2002,1\n2003,0\n")
    keys = {"config_dir": ".", "model": "level", "filter": "esrf", "output.progress": False}
    hetpf.run_experiment(**keys, cycles=2, folder="first")
    return lambda **more: hetpf.run_experiment(
        **keys, **{"initial.file": "first/ensemble.nc"} | more
    )


@pytest.mark.parametrize("keys", [{}, {"initial.time": 2002}], ids=str)
def test_a_continued_run_is_not_rewound_by_its_models_file(go_on, keys):
    assert go_on(**keys).series["time"].tolist() == [2003]
    assert go_on(**keys, cycles=0, forecast_time=3).forecast["time"][-1] == 2005


def test_a_continued_run_that_the_user_rewinds_is_warned_of(go_on):
    with pytest.warns(UserWarning, match="time 2002, but initial.time moves it to 2000"):
        assert go_on(**{"initial.time": 2000}).series["time"].size == 3
    np.save("own.npy", FIRST[:, :1])
    assert go_on(**{"initial.file": "own.npy"}).config["initial"]["time"] == 2000
