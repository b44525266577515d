"""Members whose files are lost, and members' labels in predicted observations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from offline_tools import analyse_files, predicted
from pytest import approx

from hetpf.errors import InputError
from hetpf.observations.table import ObservationTable
from hetpf.runs.offline.member_matching import in_order_of_members
from hetpf.settings.observation_keys import OfflineConfig
from hetpf.settings.paths import forecast_files

pytestmark = [
    pytest.mark.filterwarnings("ignore:the observations miss", "ignore:replaced member"),
    pytest.mark.usefixtures("in_empty_folder"),
]
STATES = 10 + np.random.default_rng(0).normal(size=(6, 400))
AT_X = "x,value\n3,11\n"
REPLACING = {"replace_failed": 0.2}


def write_member(number, values, times=(0.0, 6.0), **keys):
    """Its label is its number plus 100. Its analysis is at time 6."""
    values = np.tile(values, (len(times), 1))
    label = (), number + 100, {"standard_name": "realization"}
    variables = {"t": (("time", "x"), values), "floor": ("x", np.ones(400)), "own": number}
    member = xr.Dataset(variables, {"time": np.array(times), "which": label})
    member.to_netcdf(f"m{number:02}.nc", unlimited_dims=["time"], **keys)


def analyses():
    return [xr.load_dataset(f"run/analysis/m{number:02}.nc") for number in range(1, 7)]


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


def cut_classic(path, number):
    write_member(number, STATES[0], format="NETCDF3_CLASSIC")
    cut(path, -800)


LOSSES = {
    "missing": lambda path, number: path.unlink(),
    "empty": lambda path, number: cut(path, 0),
    "two bytes": lambda path, number: cut(path, 2),
    "zeros": lambda path, number: path.write_bytes(bytes(5000)),
    "cut": lambda path, number: cut(path, 5000),
    "cut classic": cut_classic,
    "no variables": lambda path, number: xr.Dataset().to_netcdf(path),
    "no records": lambda path, number: write_member(number, STATES[0], times=()),
    "never filled": lambda path, number: write_member(number, np.nan + STATES[0], (np.nan,) * 2),
    "stopped early": lambda path, number: write_member(number, STATES[0], times=(0.0,)),
}


@pytest.mark.parametrize(("loss", "number"), [*((loss, 3) for loss in LOSSES), ("empty", 1)])
def test_a_lost_file_is_replaced_like_a_member_of_nan(loss, number):
    for other, state in enumerate(STATES, 1):
        write_member(other, state * np.nan if other == number else state)
    analyse_files("m*.nc", AT_X, {"time": 6}, REPLACING)
    expected = [analysis.t[1] for analysis in analyses()]

    path = Path(f"m{number:02}.nc")
    LOSSES[loss](path, number)
    with pytest.raises(InputError, match=f"^{path} is .*set replace_failed$"):
        analyse_files("m*.nc", AT_X, {"time": 6})
    with pytest.warns(UserWarning, match=f"{path} is .*is replaced"):
        summary = analyse_files("m*.nc", AT_X, {"time": 6}, REPLACING)
    assert summary["members_replaced"] == 1
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal([analysis.t[1] for analysis in analyses()], expected)
    assert [int(analysis.which) for analysis in analyses()] == list(range(101, 107))


@pytest.mark.filterwarnings("ignore:m02.nc is missing")
def test_a_lost_file_is_not_copied_from_a_broken_one():
    for number in 1, 3, 4, 5, 6:
        write_member(number, STATES[number - 1] * (np.nan if number == 1 else 1))
    with pytest.raises(InputError, match=r"raise replace_failed \(2 of 6 members failed"):
        analyse_files("m*.nc", AT_X, {"time": 6}, REPLACING)
    analyse_files("m*.nc", AT_X, {"time": 6}, {"replace_failed": 0.4})
    assert int(analyses()[1].own) == 3


def test_a_failed_member_does_not_spoil_the_levels():
    depths = np.array([[[10.0], [30]]] * 6) + np.zeros(2)
    values = STATES[:, :1, None] + np.array([[0.0], [2]]) + np.zeros(2)
    depths[2], values[2] = np.nan, np.nan
    dimensions = "member", "k", "x"
    forecast = xr.Dataset(
        {"t": (dimensions, values), "depth": (dimensions, depths, {"units": "m"})}
    )
    rows = "variable,x,depth,value\nt,0,10,0\nt,0,20,1\n"
    top, halfway = predicted(forecast, rows, {"variables": "t"}, REPLACING)
    assert halfway - top == approx(1)


@pytest.mark.parametrize(
    ("present", "given", "missing"),
    [
        ("m1 m2 m4 m10 m5 m6 m7 m8", "m*", "m3 m9"),
        ("m008 m009 m011 control", "*", "m010"),
        ("m0 m10 m20 m30", "m*", ""),
        ("m0 m10 m30 m40", "m*", "m20"),
        ("m1 m2 m4", "m1 m2 m4", ""),
        ("m1 m2 m4", "m1 m2 m3 m4", "m3"),
        ("m1 m2 m4", "m[124]", ""),
        ("m20240130 m20240131 m20240201", "m*", ""),
        ("d01_m1 d01_m2 d01_m4", "d*", "d01_m3"),
        ("m1/r001 m2/r002 m4/r004", "m*/r*", "m3/r003"),
        ("m1/r m2/r m3/log", "**/r", "m3/r"),
    ],
)
def test_which_files_are_missing(present, given, missing):
    for path in map(Path, present.split()):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    files = forecast_files(OfflineConfig(forecast=tuple(given.split())))
    assert [str(path) for path in files if not path.exists()] == missing.split()


def table_with(labels):
    """Each column holds its own position."""
    one, labels = np.ones(1), tuple(labels.split())
    table = ObservationTable("o.csv", str, one, np.array([0, 1]), one, one)
    return replace(table, predicted=np.arange(len(labels), dtype=float)[None], member_labels=labels)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("members", "columns", "order"),
    [
        ("1 10 2", "1 2 10", [0, 2, 1]),
        ("mem002 mem001", "01 02", [1, 0]),
        ("b ctl a", "a b ctl", [1, 2, 0]),
        ("2 0 1", "1 2 3", [2, 0, 1]),
        ("1 2 3", "0 1 2", [0, 1, 2]),
        ("1 2 3", "1 2", [0, 1, np.nan]),
        ("0 1 2 3", "1 3 4", [0, np.nan, 1, 2]),
    ],
)
def test_columns_follow_the_labels(members, columns, order):
    matched = in_order_of_members(table_with(columns), len(order), members.split())
    assert matched.predicted[0] == approx(order, nan_ok=True)


@pytest.mark.parametrize(
    ("members", "columns", "order", "message"),
    [
        ("1 3", "1 2 3", [0, 2], "member.s. 2 are not used"),
        ("101 102", "1 2", [0, 1], "matched in this order"),
    ],
)
def test_other_labels_are_warned_of(members, columns, order, message):
    with pytest.warns(UserWarning, match=message):
        matched = in_order_of_members(table_with(columns), len(order), members.split())
    assert matched.predicted[0].tolist() == order


@pytest.mark.parametrize(
    ("members", "columns"),
    [("1 3 4", "1 2 4"), ("0 1 2", "1 2"), ("1 2", "0 1 2"), ("102 101", "1 2"), ("a b", "b c")],
)
def test_labels_that_leave_doubt_are_refused(members, columns):
    with pytest.raises(InputError, match="give each member one column with its label"):
        in_order_of_members(table_with(columns), len(members.split()), members.split())


def with_predictions(numbers):
    """An observation of x = 3. Member n is row n - 1 of STATES."""
    header = ",".join(f"h{number}" for number in numbers)
    return f"value,{header}\n11,{','.join(str(STATES[number - 1, 3]) for number in numbers)}\n"


@pytest.mark.parametrize("labelled_by", ["coordinate", "texts", "names"])
def test_members_in_another_order_get_the_kalman_update(labelled_by):
    order = np.array([3, 1, 6, 2, 5, 4])
    labels = [f"mem{number}" for number in order] if labelled_by == "texts" else order
    forecast = xr.Dataset({"t": (("member", "x"), STATES[order - 1])}, {"member": labels})
    if labelled_by == "names":
        for number in order:
            xr.Dataset({"t": ("x", STATES[number - 1])}).to_netcdf(f"m{number}.nc")
        forecast = [f"m{number}.nc" for number in order]
    summary = analyse_files(forecast, with_predictions(range(1, 7)), columns={"predicted": "h*"})
    results = [xr.load_dataset(f"run/{name}").t[..., 3] for name in summary["outputs"][:-3]]
    mean, variance = STATES[:, 3].mean(), STATES[:, 3].var(ddof=1)
    assert np.mean(results) == approx(mean + variance / (variance + 1) * (11 - mean))


def test_a_member_without_predictions_has_failed():
    forecast = xr.Dataset({"t": (("member", "x"), STATES.copy())}, {"member": np.arange(1, 7)})
    rows, columns = with_predictions([1, 2, 4, 5, 6]), {"predicted": "h*"}
    with pytest.raises(
        InputError, match=r"line 2 has no predicted value for member 3: .*replace_f"
    ):
        analyse_files(forecast, rows, columns=columns)
    analyse_files(forecast, rows, keys=REPLACING, columns=columns)
    found = xr.load_dataset("run/analysis/forecast.nc").t.values
    forecast.t[2] = np.nan
    analyse_files(forecast, AT_X, keys=REPLACING)
    np.testing.assert_allclose(found, xr.load_dataset("run/analysis/forecast.nc").t)
