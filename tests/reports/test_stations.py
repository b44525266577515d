"""A row of the observation report can be found again, and is drawn in its station's panel."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from program_tools import cycle, observe, write_tank

from hetpf.errors import InputError
from hetpf.reports.run_report import draw_stations, report_run
from hetpf.store.observation_report import read_report

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("in_empty_folder"),
]
DATES = pd.date_range("2025-03-01 06:00", periods=3, freq="6h")
STATIONS = {"007": 2, "=weir": {"index": 0, "withhold": True}, "Nord, süd": 1}


@pytest.fixture
def result(run):
    wide = pd.DataFrame(np.arange(9.0).reshape(3, 3), DATES.rename("time"), list(STATIONS))
    wide.to_csv("wide.csv")
    clock = {"time_origin": "2025-03-01", "time_unit": "2d", "stations": STATIONS}
    keys = {"observations.file": "wide.csv", "observations": clock}
    return run(model="lorenz63", filter="esrf", folder="run", **keys)


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_each_row_keeps_its_station_and_its_date(result):
    report = read_report(Path("run/observation_report.csv")).sort_values("value")
    assert report["station"].tolist() == list(STATIONS) * 3
    assert_array_equal(pd.to_datetime(report["date"]), DATES.repeat(3))


def test_each_station_has_its_readings_beside_the_ensemble(result):
    panels = {axes.get_title("left"): lines(axes) for axes in result.plot("stations").axes}
    assert panels.keys() == STATIONS.keys()
    assert_array_equal(panels["=weir"]["withheld"].get_ydata(), [1, 4, 7])
    assert_array_equal(panels["007"]["observations"].get_xdata(), DATES)
    assert_allclose(
        panels["007"]["analysis mean"].get_ydata(), result.trajectories.analysis_mean[:, 2]
    )
    [axes] = draw_stations(result.scores, Path("run"), None, ["=WEIR"])["stations"].axes
    assert axes.get_title("left") == "=weir"
    with pytest.raises(InputError, match="there is no 'mill'"):
        report_run(Path("run"), stations=["mill"])


def test_a_program_without_stations_has_a_panel_for_each_place_with_a_record():
    write_tank()
    observe([0, 0, 1], x=[0, 1, 1])
    [axes] = cycle().plot("stations").axes
    assert axes.get_title("left") == "x=1"
    assert "stations.png" in report_run(Path("run"))
