import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from hetpf.errors import InputError
from hetpf.runs.offline.run import run_offline
from hetpf.settings.compose import make_config
from hetpf.settings.paths import forecast_files
from hetpf.settings.schema import OfflineConfig

MEMBERS = 8
VARIANCE = 0.5
LAT, LON = np.array([70.0, 60.0, 50.0, 40.0]), np.arange(0.0, 360.0, 30.0)


pytestmark = pytest.mark.usefixtures("in_empty_folder")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(MEMBERS, *shape))


def line():
    return xr.Dataset({"h": (("member", "x"), noise(10))}, {"x": np.arange(10.0)})


def globe(lon=LON):
    return xr.Dataset(
        {"h": (("member", "lat", "lon"), noise(4, len(lon)))}, {"lat": LAT, "lon": lon}
    )


def run(forecast, observations, offline=None, folder="run", **keys):
    """Analyse a dataset, or files that exist, with a Kalman filter unless told otherwise."""
    if isinstance(forecast, xr.Dataset):
        forecast.to_netcdf("forecast.nc")
        forecast = "forecast.nc"
    Path("observations.csv").write_text(observations)
    config = make_config(
        experiment="offline",
        offline={"forecast": forecast, **(offline or {})},
        observations={"file": "observations.csv", "variance": VARIANCE},
        **{
            "filter": "letkf" if "loc_radius" in keys else "esrf",
            "beta": 0,
            "inflation": 1,
            **keys,
        },
    )
    return run_offline(config, Path(folder))


def analysis(name="forecast.nc", **keys):
    return xr.load_dataset(Path("run/analysis", name), **keys)


def kalman_mean(field, predicted, value, variance=VARIANCE):
    """The textbook update of the mean of `field` (members, ...) by one observation."""
    field, predicted = np.asarray(field), np.asarray(predicted)
    covariance = np.tensordot(predicted - predicted.mean(), field, 1) / (MEMBERS - 1)
    gain = covariance / (predicted.var(ddof=1) + variance)
    return field.mean(axis=0) + gain * (value - predicted.mean())


def changed(forecast, name="h"):
    return (abs(analysis()[name] - forecast[name]) > 1e-9).any("member").values


def test_all_variables_get_the_kalman_update_and_the_rest_is_kept():
    forecast = xr.Dataset(
        {
            "h": (("time", "y", "ens", "x"), noise(3, 4).transpose(1, 0, 2)[None], {"units": "m"}),
            "u": (("ens", "level", "y", "x"), noise(2, 3, 4, seed=1).astype("float32")),
            "steps": (("ens", "x"), np.arange(32).reshape(8, 4)),
            "depth": (("y", "x"), np.ones((3, 4))),
        },
        {"y": [20.0, 10.0, 0.0], "x": [0.0, 1.0, 2.0, 4.0], "time": [6.0]},
        {"title": "Tank"},
    )
    summary = run(forecast, "variable,x,y,value\nH,3.5,10,2\n")

    result, h = analysis(), forecast.h[0].transpose("ens", ...).values
    predicted = 0.25 * h[:, 1, 2] + 0.75 * h[:, 1, 3]
    np.testing.assert_allclose(result.h[0].mean("ens"), kalman_mean(h, predicted, 2))
    np.testing.assert_allclose(
        result.u.mean("ens"), kalman_mean(forecast.u, predicted, 2), atol=1e-6
    )
    xr.testing.assert_identical(result.drop_vars(["h", "u"]), forecast.drop_vars(["h", "u"]))
    assert (result.h.dims, result.h.attrs) == (forecast.h.dims, {"units": "m"})
    assert result.u.dtype == np.float32
    assert json.loads(json.dumps(summary)) == {
        "outputs": ["analysis/forecast.nc", "observation_report.csv", "maps.nc", "memory.nc"],
        "members": MEMBERS,
        "observations_used": 1,
        "observations_unused": 0,
        "observations_unused_by_reason": {},
        "observations_rejected": 0,
        "observations_withheld": 0,
        "withheld_rmse": None,
        "withheld_crps": None,
        "effective_size": MEMBERS,
        "innovation_mean": pytest.approx(2 - predicted.mean()),
        "innovation_rmse": pytest.approx(abs(2 - predicted.mean())),
        "innovation_ratio": pytest.approx(
            (2 - predicted.mean()) ** 2 / (predicted.var(ddof=1) + VARIANCE)
        ),
        "mean_alpha": 0,
    }


@pytest.mark.parametrize("name", ["member{}.nc", "member{}/restart.nc"])
def test_one_file_a_member_equals_one_file(name):
    forecast, observations = globe(), "lat,lon,value\n55,40,1\n62,-100,-1\n"
    keys = {"filter": "etpf_letkf", "alpha": 0.4, "loc_radius": 2000}
    assert run(forecast, observations, **keys)["mean_alpha"] > 0
    names = [name.format(number + 5) for number in range(MEMBERS)]
    for number, path in enumerate(map(Path, names)):
        path.parent.mkdir(exist_ok=True)
        member = forecast.isel(member=number).assign(depth=forecast.h[0])
        member.to_netcdf(path, format="NETCDF3_CLASSIC")

    summary = run(name.format("*"), observations, **keys)

    assert summary["outputs"][:-3] == [f"analysis/{name}" for name in names]
    np.testing.assert_array_equal([analysis(name).h for name in names], analysis().h)
    np.testing.assert_array_equal(analysis(names[3]).depth, forecast.h[0])


@pytest.mark.parametrize("lon", [LON, LON - 180, np.roll(LON, 4), LON[::-1]])
@pytest.mark.parametrize("observed_lon", [-10, 350])
def test_longitude_wraps_and_distance_is_along_great_circles(lon, observed_lon):
    forecast = globe(lon)
    summary = run(forecast, f"lat,lon,value\n60,{observed_lon},3\n", loc_radius=1000)

    row = forecast.h.sel(lat=60).assign_coords(lon=lon % 360)
    predicted = row.sel(lon=330) / 3 + row.sel(lon=0) * 2 / 3
    assert summary["innovation_mean"] == pytest.approx(3 - float(predicted.mean()))
    north, east = np.radians(LAT)[:, None], np.radians(lon + 10)
    cosine = np.sin(north) * np.sin(np.pi / 3) + np.cos(north) * np.cos(np.pi / 3) * np.cos(east)
    np.testing.assert_array_equal(changed(forecast), 6371 * np.arccos(cosine) < 2000)


def test_a_regional_grid_does_not_wrap():
    forecast = globe(np.array([340.0, 350.0, 0.0, 10.0]))
    with pytest.warns(UserWarning, match="1 of 2 observations"):
        summary = run(forecast, "lat,lon,value\n60,-5,0\n60,90,0\n")
    assert summary["innovation_mean"] == pytest.approx(-float(forecast.h[:, 1, 1:3].mean()))


def test_a_curvilinear_grid_is_observed_at_the_nearest_point():
    j, i = np.mgrid[:5, :6]
    forecast = xr.Dataset(
        {"h": (("member", "j", "i"), noise(5, 6))},
        {
            "north": (("j", "i"), 40.0 + j + 0.2 * i, {"units": "degrees_north"}),
            "east": (("i", "j"), (178.0 + i - 0.3 * j).T, {"standard_name": "longitude"}),
        },
    )
    with pytest.warns(UserWarning, match="1 of 2 observations"):
        run(forecast, "lat,lon,value\n42.7,-179.5,1\n20,180,1\n", loc_radius=20)
    assert np.argwhere(changed(forecast)).tolist() == [[2, 3]]


def test_a_period_joins_the_ends():
    forecast = line()
    run(forecast, "location,value\n9.5,1\n", {"period": {"x": 10}}, loc_radius=1)
    assert np.flatnonzero(changed(forecast)).tolist() == [0, 1, 8, 9]


def test_coordinates_need_not_be_named_like_their_dimension():
    forecast = xr.Dataset({"h": (("member", "point"), noise(4)), "x": ("point", [0, 0.5, 1, 1.5])})
    run(forecast, "x,value\n1,1\n", loc_radius=0.2)
    assert np.flatnonzero(changed(forecast)).tolist() == [2]


def test_levels_are_interpolated_and_a_column_is_one_domain():
    forecast = xr.Dataset(
        {"h": (("member", "depth", "x"), noise(3, 5)), "profile": (("member", "depth"), noise(3))},
        {"depth": [0.0, 10.0, 50.0]},
    )
    with pytest.warns(UserWarning, match="profile cannot be placed"):
        run(forecast, "variable,x,depth,value\nh,2,30,1\n", loc_radius=0.4)
    column = forecast.h.values[:, :, 2]
    expected = kalman_mean(column, column[:, 1:].mean(axis=1), 1)
    np.testing.assert_allclose(analysis().h[:, :, 2].mean("member"), expected)
    assert np.flatnonzero(changed(forecast).any(axis=0)).tolist() == [2]
    assert not changed(forecast, "profile").any()


def test_masked_points_stay_masked_and_count_in_the_index():
    forecast = line()
    forecast.h[:, 2:4] = np.nan
    forecast.h.encoding["_FillValue"] = -999.0
    with pytest.warns(UserWarning, match="1 of 2 observations"):
        summary = run(forecast, "time,index,value\n1,3,9\n1,5,1\n2,0,7\n", {"time": 1})
    assert (summary["observations_used"], summary["observations_unused"]) == (1, 1)
    expected = kalman_mean(forecast.h, forecast.h[:, 5], 1)
    np.testing.assert_allclose(analysis().h.mean("member"), expected)
    assert (analysis(mask_and_scale=False).h[:, 2:4] == -999).all()


@pytest.mark.parametrize(
    ("kind", "fill", "attributes", "highest"),
    [
        ("i2", -32768, {"scale_factor": 0.001, "add_offset": 1.0}, 33.767),
        ("i2", 32767, {"scale_factor": 0.001, "add_offset": 1.0}, 33.766),
        ("i1", -1, {"scale_factor": 0.05, "add_offset": -5.0, "_Unsigned": "true"}, 7.7),
        (">f8", 1e20, {"valid_max": 8.0}, 8.0),
    ],
)
@pytest.mark.filterwarnings("ignore:the observations miss")
def test_packing_is_kept_and_never_overflows(kind, fill, attributes, highest):
    with netCDF4.Dataset("forecast.nc", "w") as dataset:
        dataset.createDimension("member", MEMBERS)
        dataset.createDimension("x", 10)
        order = "big" if kind[0] == ">" else "native"
        variable = dataset.createVariable("h", kind, ("member", "x"), fill_value=fill, endian=order)
        variable.setncatts(attributes)
        variable[...] = noise(10)
    before = xr.load_dataset("forecast.nc").h

    run("forecast.nc", "index,value\n4,1\n")
    tolerance = attributes.get("scale_factor", 1e-9) / 2
    expected = kalman_mean(before, before[:, 4], 1)
    np.testing.assert_allclose(analysis().h.mean("member"), expected, atol=tolerance)
    assert analysis().h.encoding["dtype"] == before.encoding["dtype"]

    with pytest.warns(UserWarning, match="clipped"):
        run("forecast.nc", "index,value\n4,500\n")
    np.testing.assert_allclose(analysis().h[:, 4], highest)
    assert analysis().h.notnull().all()


def test_the_transport_cost_can_leave_out_a_variable():
    forecast = line().assign(wild=(("member", "x"), 100 * noise(10, seed=1)))
    keys = {"observations": "variable,x,value\nh,4,1\n", "filter": "etpf"}
    run(forecast, offline={"variables": "h"}, **keys)
    alone = analysis()
    np.testing.assert_array_equal(alone.wild, forecast.wild)
    run(forecast, cost_fields=["h"], **keys)
    np.testing.assert_allclose(analysis().h, alone.h, atol=1e-10)
    run(forecast, **keys)
    assert not np.allclose(analysis().h, alone.h)


def test_without_observations_the_forecast_is_copied():
    with pytest.warns(UserWarning, match="no observation"):
        summary = run(line(), "x,value\n3,NA\n", inflation=1.5, loc_radius=2)
    xr.testing.assert_identical(analysis(), line())
    assert (summary["observations_used"], summary["innovation_rmse"]) == (0, None)


@pytest.mark.parametrize("route", ["directly", "linked file", "linked folder"])
def test_inputs_are_never_overwritten(route):
    Path("run").mkdir()
    if route == "linked folder":
        Path("inputs").mkdir()
        Path("run/analysis").symlink_to("../inputs")
    else:
        Path("run/analysis").mkdir()
    stored = Path("run/analysis/forecast.nc")
    line().to_netcdf(stored)
    Path("forecast.nc").symlink_to(stored)
    given = {
        "directly": stored,
        "linked file": "forecast.nc",
        "linked folder": "inputs/forecast.nc",
    }
    before = stored.read_bytes()
    with pytest.raises(InputError, match="would overwrite the input"):
        run(str(given[route]), "x,value\n3,1\n")
    assert stored.read_bytes() == before


def with_gap():
    forecast = line()
    forecast.h[2, 7] = np.nan
    return forecast


AT_X = "x,value\n3,1\n"


@pytest.mark.parametrize(
    ("forecast", "observations", "keys", "message"),
    [
        (with_gap(), AT_X, {}, r"member 2 is not finite in 'h' at x\[7\]"),
        (line().rename(member="run"), AT_X, {}, r"offline\.member_dimension"),
        (line().isel(member=[0]), AT_X, {}, "at least 2"),
        (line().assign(u=line().h), AT_X, {}, "which of h, u is observed"),
        (line(), "variable,x,value\nu,3,1\n", {}, "observes 'u'"),
        (line(), "index,value\n10,1\n", {}, "from 0 to 9"),
        (line(), "x,y,value\n3,3,1\n", {}, "do not fit 'h'"),
        (line().expand_dims(time=2), AT_X, {}, "several times"),
        (globe().drop_vars(["lat", "lon"]), "lat,lon,value\n1,1,1\n", {}, "no such coordinates"),
        (globe(), "x,y,value\n3,50,1\n", {}, "columns lat and lon"),
        (line(), AT_X, {"offline": {"variables": "u"}}, "no variable 'u'"),
        (line(), AT_X, {"offline": {"period": {"y": 3}}}, "'y' is not among"),
        (line(), AT_X, {"offline": {"period": {"x": -3}}}, "above 0"),
        (line(), AT_X, {"cost_fields": ["u"]}, "cost_fields: 'u'"),
        (line(), AT_X, {"ensemble_size": 5}, "has 8 members"),
        ("observations.csv", AT_X, {}, "not a NetCDF file"),
        ("absent*.nc", AT_X, {}, "no file matches"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(forecast, observations, keys, message):
    with pytest.raises(InputError, match=message):
        run(forecast, observations, **keys)
    assert not Path("run").exists()


def test_members_must_share_their_grid_and_be_distinct_files():
    line().isel(member=0).to_netcdf("a.nc")
    line().isel(member=1, x=slice(None, None, -1)).to_netcdf("b.nc")
    with pytest.raises(InputError, match=r"other dimensions or coordinates in b\.nc"):
        run(["a.nc", "b.nc"], AT_X)
    with pytest.raises(InputError, match="twice"):
        forecast_files(OfflineConfig(forecast=("a.nc", "*.nc")))


def test_observations_in_other_units_are_warned_of():
    with pytest.warns(UserWarning, match="check their units"):
        run(line() + 273, "index,value\n3,0.5\n")


def test_an_observation_outside_every_radius_counts_as_unused():
    rows = f"lat,lon,value\n{LAT[1]},{LON[1]},1\n{LAT[1]},{(LON[1] + LON[2]) / 2},1\n"
    with pytest.warns(UserWarning, match="1 of 2 .* raise loc_radius, which is in km"):
        summary = run(globe(), rows, loc_radius=4)
    assert summary["observations_used"] == summary["observations_unused"] == 1


def test_a_missing_level_is_named():
    with pytest.raises(ValueError, match="has levels: give the observations a column z"):
        run(globe().expand_dims(level=[1.0, 2.0]), f"lat,lon,value\n{LAT[1]},{LON[1]},1\n")
