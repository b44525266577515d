from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from offline_tools import analyse_files, field, predicted

from hetpf.errors import InputError
from hetpf.inputs.observation_files.window import analysis_time, read_observations_at
from hetpf.settings.observation_keys import ObservationsConfig

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.usefixtures("in_empty_folder"),
]
HOURS = {"units": "hours since 2024-03-10"}
AROUND_NOON = "time,index,value\n" + "".join(
    f"2024-03-10T{clock},0,{value}\n" for value, clock in enumerate(["11:50", "12:00", "13:30"])
)


def at_noon():
    return xr.Dataset({"t": field("x", [0, 0])}, {"valid": ((), 12.0, HOURS)})


@pytest.mark.parametrize(
    ("calendar", "day"), [("standard", 9191), ("noleap", 9184), ("360_day", 9060)]
)
def test_a_date_is_the_same_day_in_every_calendar(calendar, day):
    attributes = {"units": "days since 2000-01-01", "calendar": calendar}
    days = np.arange(9000.0, 9200)
    observations = xr.Dataset(
        {"value": ("ocean_time", days - day), "index": 0},
        {"ocean_time": ("ocean_time", days, attributes)},
    )
    forecast = at_noon().drop_vars("valid")
    assert analyse_files(forecast, observations, {"time": "2025-03-01"})["rows"][
        "value"
    ].tolist() == [0]
    with pytest.raises(InputError, match="at 200 times"):
        analyse_files(forecast, observations)


def test_a_window_lies_around_the_forecast_or_the_given_time():
    summary = analyse_files(at_noon(), AROUND_NOON, window="11min")
    assert summary["rows"]["value"].tolist() == [0, 1]
    assert summary["observations_unused_by_reason"] == {"outside observations.window": 1}
    later = analyse_files(at_noon(), AROUND_NOON, {"time": "2024-03-10T13:00"}, window="61min")
    assert later["rows"]["value"].tolist() == [1, 2]
    numbered = "time,index,value\n1,0,1\n1.5,0,0\n3,0,2\n"
    assert analyse_files(at_noon(), numbered, {"time": 1}, window=0.5)["observations_used"] == 2


@pytest.mark.parametrize(
    ("times", "window"),
    [
        ([f"2024-01-01T{hour:02}:00" for hour in range(0, 21, 3)], "3h"),
        ([repr(0.1 * step) for step in range(7)], "0.1"),
        ([f"{1000 + 0.1 * step:.1f}" for step in range(7)], "0.1"),
    ],
)
def test_windows_that_follow_each_other_hold_each_observation_once(times, window):
    Path("file").write_text("time,value\n" + "".join(f"{t},{n}\n" for n, t in enumerate(times)))

    def values_around(time, window):
        settings = ObservationsConfig(file="file", variance=1.0, window=window)
        return read_observations_at(settings, analysis_time(time, None)).values.tolist()

    assert [values_around(time, window) for time in times[::2]] == [[0, 1], [2, 3], [4, 5], [6]]
    assert values_around(times[3], "0" + window.lstrip("0123456789.")) == [3]


@pytest.mark.parametrize(
    ("dated", "window", "message"),
    [(False, "1h", "needs the time of the analysis"), (True, "3", "a duration such as")],
)
def test_a_window_needs_a_centre_and_a_unit(dated, window, message):
    with pytest.raises(InputError, match=message):
        analyse_files(
            at_noon() if dated else at_noon().drop_vars("valid"), AROUND_NOON, window=window
        )


def test_observations_of_another_day_are_warned_of():
    with pytest.warns(UserWarning, match="for 2024-03-10 12:00:00, but .* 3 days from it"):
        analyse_files(at_noon(), "time,index,value\n2024-03-07T12:00,0,0\n")


def test_members_of_different_times_are_warned_of():
    for member in range(3):
        stamp = {"valid": ((), 12.0 - 6 * (member == 2), HOURS)}
        at_noon().isel(member=member).assign_coords(stamp).to_netcdf(f"m{member}.nc")
    with pytest.warns(UserWarning, match=r"m2\.nc at 2024-03-10 06:00"):
        analyse_files("m*.nc", "index,value\n0,-1\n")


@pytest.mark.parametrize(
    "times",
    [
        {"XTIME": ("Time", [0.0, 6, 12], HOURS)},
        {"Times": ("Time", np.array([f"2024-03-10_{h:02}:00:00" for h in (0, 6, 12)], dtype="S"))},
    ],
)
def test_only_the_chosen_one_of_several_times_is_updated(times):
    forecast = xr.Dataset({"t": field("Time x", [[10, 10], [20, 20], [30, 30]])} | times)
    for offline in {}, {"time": "2024-03-10T07:00"}:
        with pytest.raises(InputError, match=r"several times: set offline\.time to one of them"):
            analyse_files(forecast, "index,value\n1,21\n", offline)
    assert predicted(forecast, "index,value\n1,21\n", {"time": "2024-03-10T06:00"}) == [20]
    changed = xr.load_dataset("run/analysis/forecast.nc").t != forecast.t
    assert changed.any(["member", "x"]).values.tolist() == [False, True, False]
