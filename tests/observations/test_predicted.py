"""Observations that bring each member's value, in place of an operator."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from offline_tools import analyse_files
from pytest import approx

import hetpf
from hetpf.errors import InputError
from hetpf.inputs.observation_files.reading import read_observations
from hetpf.inputs.observation_files.window import read_observations_at
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig

MEMBERS, SIZE = 12, 20
RNG = np.random.default_rng(3)
ENSEMBLE = RNG.standard_normal((MEMBERS, SIZE)).cumsum(axis=1) / 2
SEEN = np.arange(0, SIZE, 2)
VALUES = ENSEMBLE[0, SEEN] + RNG.standard_normal(SEEN.size) + 50 * np.isin(SEEN, [2, 8, 12])
HOFX = {"predicted": "hofx_*"}
FILTERS = [
    {"filter": "letkf", "loc_radius": 3, "inflation": 1.2},
    {"filter": "etpf_letkf", "loc_radius": 3, "alpha": 0.4},
    {"filter": "letkf_etpf", "loc_radius": 3, "second_stage": "local", "inflation": "auto"},
    {"filter": "adaptive", "loc_radius": 3},
    {"filter": "etpf_esrf", "beta": 0.2},
]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def forecast():
    return xr.Dataset({"u": (("member", "x"), ENSEMBLE)}, {"x": np.arange(SIZE, dtype=float)})


def as_text(predicted, **columns):
    """With the members' columns in alphabetical order, so 10 before 2."""
    members = {f"hofx_{number + 1}": row for number, row in enumerate(predicted)}
    return pd.DataFrame(columns | dict(sorted(members.items())) | {"hofx_mean": 0}).to_csv()


def read(**keys):
    return read_observations_at(
        fill(ObservationsConfig, {"file": "file", "variance": 1} | keys), None
    )


@pytest.mark.parametrize("keys", FILTERS)
def test_analyse_gives_what_the_operator_gives(keys):
    shared = {"noise": 0.8, "locations": SEEN, "withhold": 0.2, "outlier_limit": 4}
    values = np.where(SEEN == 4, np.nan, VALUES)
    predicted = np.where(SEEN == 4, np.nan, ENSEMBLE[:, SEEN])
    ours, given = (
        hetpf.analyse(ENSEMBLE, observations, grid=hetpf.Grid(np.arange(SIZE)), rng=1, **keys)
        for observations in (
            hetpf.Observations(values, np.eye(SIZE)[SEEN], **shared),
            hetpf.Observations(values, predicted=predicted, **shared),
        )
    )
    assert np.abs(ours.ensemble - ENSEMBLE).max() > 0.1
    assert given.ensemble == approx(ours.ensemble, abs=1e-9)
    assert given.scores["withheld_crps"] == approx(ours.scores["withheld_crps"])
    assert given.scores["observations_rejected"] > 0
    pd.testing.assert_frame_equal(given.observations, ours.observations)


@pytest.mark.parametrize("keys", FILTERS)
def test_an_offline_run_gives_what_interpolation_gives(keys):
    text, results = as_text(ENSEMBLE[:, SEEN], x=SEEN, value=VALUES), []
    for columns in {"value": "value"}, HOFX:
        summary = analyse_files(
            forecast(), text, keys=keys, columns=columns, withhold=0.2, outlier_limit=4
        )
        results.append((summary["rows"], xr.load_dataset("run/analysis/forecast.nc")["u"].values))
    pd.testing.assert_frame_equal(results[1][0], results[0][0])
    assert results[1][1] == approx(results[0][1], abs=1e-9)
    assert {"withheld", "used", "rejected"} == set(results[1][0]["status"])


def test_a_nonlinear_operator_at_other_times_gives_the_kalman_mean():
    radiances, values = np.exp(ENSEMBLE[:, :4] / 2), np.array([1.0, 2.0, 0.5, 9.0])
    text = as_text(radiances, time=[-1, 0, 1, 5], variable="channel 7", value=values)
    summary = analyse_files(forecast(), text, {"time": 0}, columns=HOFX, window=2)
    covariance = np.cov(ENSEMBLE.T, radiances[:, :3].T)
    gain = covariance[:SIZE, SIZE:] @ np.linalg.inv(covariance[SIZE:, SIZE:] + np.eye(3))
    expected = ENSEMBLE.mean(axis=0) + gain @ (values - radiances.mean(axis=0))[:3]
    assert xr.load_dataset("run/analysis/forecast.nc")["u"].mean("member").values == approx(
        expected
    )
    assert summary["observations_unused_by_reason"] == {"outside observations.window": 1}
    assert analyse_files(forecast(), text, {"time": 0}, columns=HOFX)["observations_used"] == 4


def test_a_place_outside_the_grid_still_reaches_it():
    text = as_text(ENSEMBLE[:, :2], x=[-1, -50], value=[1, 2])
    with pytest.warns(UserWarning, match="outside the radius"):
        rows = analyse_files(forecast(), text, keys=FILTERS[0], columns=HOFX)["rows"]
    assert rows.sort_values("value")["status"].tolist() == ["used", "out of reach"]


def test_netcdf_with_a_dimension_for_the_members():
    members = np.arange(12.0).reshape(2, 3, 2)
    members[1, 0, 1] = np.nan
    xr.Dataset(
        {
            "tb": (("row", "channel"), [[1.0, 2.0], [3.0, 4.0]], {"units": "K"}),
            "hofx": (("channel", "ens", "row"), members, {"units": "degC"}),
        }
    ).to_netcdf("file")
    with pytest.warns(UserWarning, match="1 values lack a member's predicted value"):
        table = read(columns={"predicted": "hofx"})
    assert table.values.tolist() == [1, 2, 3]
    assert table.predicted - 273.15 == approx(np.array([[0, 2, 4], [6, 8, 10], [1, 3, 5]]))


def test_ioda_with_a_group_for_each_member():
    with netCDF4.Dataset("file", "w") as file:
        file.createDimension("Location", 2)
        groups = {f"hofx{step}_{n}/tb": [n + 50 * step, -n] for n in (10, 2, 1) for step in (0, 1)}
        groups |= {"ObsValue/tb": [6, 5], "MetaData/latitude": [1, 1], "MetaData/longitude": [2, 2]}
        for name, values in groups.items():
            file.createVariable(name, "f4", ["Location"])[:] = values
    table = read(columns={"value": "ObsValue/tb", "predicted": "hofx0_*/tb"})
    assert table.predicted.tolist() == [[-1, -2, -10], [1, 2, 10]]
    assert table.member_labels == ("1", "2", "10")


@pytest.mark.parametrize("gap", ["", "NaN", "inf", "-999", "-888888", "-32767", "1e20", "9.97e36"])
def test_a_member_without_predictions_stays_and_an_unpredicted_row_goes(gap):
    Path("file").write_text(
        "value [K],hofx_03 [degC],hofx_01,hofx_02\n"
        f"1,{gap},10,20\n2,{gap},{gap},{gap}\n3,{gap},11,21\n4,{gap},12,{gap}\n"
    )
    with pytest.warns(UserWarning) as caught:
        table = read(columns=HOFX)
    assert table.member_labels == ("01", "02", "03")
    np.testing.assert_array_equal(table.predicted, [[10, 20, np.nan], [11, 21, np.nan]])
    assert table.left_out == {
        "without any member's predicted value": 1,
        "without every member's predicted value": 1,
    }
    assert "Member 02 lacks 1" in str(caught[-1].message)


def test_only_the_rows_in_the_window_tell_whether_a_member_has_failed():
    Path("file").write_text("time,value,hofx_1,hofx_2\n0,1,10,20\n5,2,11,\n")
    settings = fill(ObservationsConfig, {"file": "file", "variance": 1, "columns": HOFX})
    table = read_observations_at(replace(settings, window="1"), 5.0)
    np.testing.assert_array_equal(table.predicted, [[11, np.nan]])


@pytest.mark.parametrize(
    ("coordinates", "labels"),
    [
        ({}, None),
        ({"ens": [10, 2]}, ("10", "2")),
        ({"ens": [1.0, 2.0]}, ("1", "2")),
        ({"ens": ["r2", "r1"]}, ("r2", "r1")),
        ({"ens": np.array(["m02", "m01"], "S")}, ("m02", "m01")),
        ({"run": ("ens", [7, 5], {"standard_name": "realization"})}, ("7", "5")),
    ],
)
def test_the_members_coordinate_gives_their_labels(coordinates, labels):
    variables = {"value": ("row", [1.0]), "hofx": (("ens", "row"), [[3.0], [4.0]])}
    xr.Dataset(variables, coordinates).to_netcdf("file")
    table = read(columns={"value": "value", "predicted": "hofx"})
    assert (table.member_labels, table.predicted.tolist()) == (labels, [[3, 4]])


def test_predictions_follow_each_rows_unit():
    Path("file").write_text("value,unit,hofx_1 [cm],hofx_2\n1,m,50,2\n2,mm,50,2\n")
    assert read(columns=HOFX).predicted.tolist() == [[0.5, 2], [500, 2]]


@pytest.mark.parametrize(
    ("members", "pattern", "keys", "message"),
    [
        (MEMBERS - 1, "hofx_*", {}, "members 1 to 11, but the forecast's are 0 to 11"),
        (MEMBERS, "member_*", {}, r"nothing in observations fits .* choose from .*hofx_\*"),
        (MEMBERS, "hofx_*", FILTERS[0], "does not say where"),
    ],
)
def test_a_file_that_does_not_fit(members, pattern, keys, message):
    text = as_text(ENSEMBLE[:members, :1], value=[1.0])
    with pytest.raises(InputError, match=message):
        analyse_files(forecast(), text, keys=keys, columns={"predicted": pattern})


def test_a_cycling_run_makes_its_own_members():
    with pytest.raises(InputError, match="is for experiment=offline"):
        read_observations(fill(ObservationsConfig, {"file": "file", "columns": HOFX}))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either an operator or"),
        ({"predicted": ENSEMBLE[:, SEEN], "operator": np.eye(SIZE)[SEEN]}, "either an operator"),
        ({"predicted": ENSEMBLE[:, SEEN].T}, r"must be \(members, observations\)"),
        ({"predicted": ENSEMBLE[:3, SEEN]}, "of 3 member"),
        ({"predicted": ENSEMBLE[:, SEEN] * np.nan}, "any member at observation 0"),
    ],
)
def test_arrays_that_do_not_fit(arguments, message):
    with pytest.raises(InputError, match=message):
        hetpf.analyse(ENSEMBLE, hetpf.Observations(VALUES, noise=1, **arguments))


def test_a_parameter_may_be_the_first_variable():
    text = as_text(ENSEMBLE[:, :1], x=[0], value=[3.0])
    with_rate = xr.Dataset({"rate": ("member", ENSEMBLE[:, 0]), **forecast()})
    analyse_files(with_rate, text, {"variables": ["rate", "u"]}, FILTERS[0], columns=HOFX)
    assert xr.load_dataset("run/analysis/forecast.nc")["rate"].mean() > ENSEMBLE[:, 0].mean() + 0.1
