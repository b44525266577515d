"""Observations meet the right part of a model's file, in the right units, or are named."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from offline_tools import EAST, NORTH, SQUARE, analyse_files, columns, field, predicted
from pytest import approx

from hetpf.errors import InputError
from hetpf.geometry.levels import depth_of_sea_pressure

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:the observations miss", "ignore:.*but the analysis has"),
]


def layered(name, levels, profile, attributes, **others):
    coordinates = SQUARE | ({} if levels is None else {name: (name, levels, attributes)})
    return xr.Dataset({"t": field(f"{name} lat lon", columns(profile)), **others}, coordinates)


def at_levels(header, *levels):
    rows = (f"40.5,10.5,{level},{number}\n" for number, level in enumerate(levels))
    return f"lat,lon,{header},value\n" + "".join(rows)


@pytest.mark.parametrize(
    ("given", "stored", "value", "variance"),
    [
        ("K", "degC", 20 - 273.15, 1),
        ("°C", "kelvin", 293.15, 1),
        ("degF", "degree_Celsius", -20 / 3, 25 / 81),
        ("cm/s", "m s-1", 0.2, 1e-4),
        ("g/kg", "kg kg-1", 0.02, 1e-6),
        ("mb", "Pa", 2000, 1e4),
        ("%", "1", 0.2, 1e-4),
        ("psu", "1", 20, 1),
        ("K", "", 20, 1),
    ],
)
def test_values_are_converted_to_the_unit_of_the_field(given, stored, value, variance):
    forecast = xr.Dataset({"t": field("x", [0, 0], units=stored)})
    row = analyse_files(forecast, f"index,value [{given}]\n0,20\n")["rows"].iloc[0]
    assert (row["value"], row["variance"]) == approx((value, variance))


def test_unlike_units_are_refused_and_unknown_ones_named():
    forecast = xr.Dataset({"t": field("x", [0, 0], units="K")})
    with pytest.raises(InputError, match="in 'm s-1', and 't' is in 'K'"):
        analyse_files(forecast, "index,value,unit\n0,1,m s-1\n")
    with pytest.warns(UserWarning, match="'smoots' is unknown"):
        analyse_files(forecast, "index,value (smoots)\n0,1\n")


def test_lengths_along_a_cartesian_grid_are_converted():
    axes = {"x": ("x", [0.0, 2000], {"units": "m"}), "y": ("y", [0.0, 4], {"units": "km"})}
    forecast = xr.Dataset({"t": field("y x", [[0, 1], [10, 11]])}, axes)
    assert predicted(forecast, "x [km],y [km],value\n1,1,0\n") == approx([3])
    assert predicted(forecast, "x,y,value\n1000,1,0\n") == approx([3])
    with pytest.raises(InputError, match="y in km, x in m: loc_radius needs them in one unit"):
        analyse_files(forecast, "index,value\n0,0\n", keys={"filter": "letkf", "loc_radius": 1})
    with pytest.raises(InputError, match="only numbers its points"):
        analyse_files(forecast.drop_vars("x"), "x [km],y,value\n1,1,0\n")


@pytest.mark.parametrize(
    ("names", "attributes"),
    [(("latCell", "lonCell"), {}), (("lat", "lon"), {"units": "radians"})],
)
def test_radians_become_degrees(names, attributes):
    angles = np.radians([[0.0, 30, 60, 30], [0, 100, 200, 300]])
    places = {name: ("cells", each, attributes) for name, each in zip(names, angles, strict=True)}
    forecast = xr.Dataset({"t": field("cells", [1, 2, 3, 4])} | places)
    assert predicted(forecast, "lat,lon,value\n60,-160,0\n30,100,1\n") == approx([3, 2])
    assert predicted(forecast, "lat [rad],lon [rad],value\n0.52,5.2,0\n") == approx([4])


def test_distance_in_cell_numbers_is_warned_of():
    with pytest.warns(UserWarning, match="counts cell numbers"):
        keys = {"filter": "letkf", "loc_radius": 1}
        analyse_files(xr.Dataset({"t": field("nod2", [1, 2, 3])}), "index,value\n0,1\n", keys=keys)


def test_a_cubed_sphere_goes_by_its_declared_coordinates():
    face, row, column = np.mgrid[:6, :2, :2]
    dimensions = ("nf", "Ydim", "Xdim")
    forecast = xr.Dataset(
        {"t": field("nf Ydim Xdim", 100 * face + 10 * row + column)},
        {
            "Xdim": ("Xdim", [1.0, 2], EAST),
            "Ydim": ("Ydim", [1.0, 2], NORTH),
            "lats": (dimensions, 30.0 * row, NORTH),
            "lons": (dimensions, 60.0 * face + 30 * column, EAST),
        },
    )
    assert predicted(forecast, "lat,lon,value\n28,185,0\n") == approx([310])


@pytest.mark.parametrize("lon", [[0.0, 60, 300], [0.0, 50, 100, 260, 310], [-170.0, 160, 170]])
def test_a_region_may_be_cut_anywhere_on_the_circle(lon):
    forecast = xr.Dataset({"t": field("lat lon", [lon, lon])}, {"lat": [0.0, 1], "lon": lon})
    seam = (lon[0] + lon[-1] - 360) / 2
    gap = (np.array(lon[:-1]) + np.diff(lon) / 2)[np.diff(lon).argmax()]
    with pytest.warns(UserWarning, match=r"1 of 2 .* outside the grid \(lon "):
        means = predicted(forecast, f"lat,lon,value\n0,{seam},0\n0,{gap},1\n")
    assert means == approx([(lon[0] + lon[-1]) / 2, np.nan], nan_ok=True)


def test_the_last_row_of_a_global_grid_serves_the_polar_cap():
    lat, lon = np.arange(-75.0, 90, 30), np.arange(0.0, 360, 90)
    forecast = xr.Dataset({"t": field("lat lon", lat[:, None] + 0 * lon)}, {"lat": lat, "lon": lon})
    assert predicted(forecast, "lat,lon,value\n-90,0,0\n80,45,1\n") == approx([-75, 75])
    with pytest.warns(UserWarning, match=r"outside the grid \(lat -45 to 45\)"):
        analyse_files(forecast.isel(lat=slice(1, -1)), "lat,lon,value\n60,0,0\n0,0,0\n")


DEPTH, PRESSURE = {"units": "m", "positive": "down"}, {"units": "hPa"}


@pytest.mark.parametrize(
    ("levels", "attributes", "header", "level", "mean"),
    [
        ([5, 15, 35], DEPTH, "depth", 25, 2.5),
        ([5, 15, 35], DEPTH, "depth", 0, 1),
        ([5, 15, 35], DEPTH, "height [km]", -0.01, 1.5),
        ([500, 1500, 3500], {"units": "centimeters", "positive": "down"}, "depth [m]", 10, 1.5),
        ([-5, -15, -35], {"units": "m", "positive": "up"}, "depth", 10, 1.5),
        ([1000, 850, 500], PRESSURE, "pressure", 925, 1.5),
        ([1000, 850, 500], PRESSURE, "z [Pa]", 50000, 3),
    ],
)
def test_levels_are_compared_in_one_unit_and_direction(levels, attributes, header, level, mean):
    forecast = layered("k", levels, [1, 2, 3], attributes)
    assert predicted(forecast, at_levels(header, level)) == approx([mean])


def test_sea_pressure_becomes_depth():
    assert depth_of_sea_pressure(np.array(10_000.0), 30.0) == approx(9712.65, rel=1e-3)  # UNESCO
    forecast = layered("depth", [0, 2000], [0, 2000], DEPTH)
    assert predicted(forecast, at_levels("pres [dbar]", 1000)) == approx([990], abs=1)


@pytest.mark.parametrize(
    ("name", "levels", "attributes", "header"),
    [
        ("bottom_top", None, {}, "z [m]"),
        ("lev", [1, 2, 3], {}, "height"),
        ("s_rho", [-0.9, -0.5, -0.1], {}, "depth"),
        ("lev", [1000, 850, 500], PRESSURE, "height [m]"),
        ("depth", [1, 2, 3], DEPTH, "pressure [hPa]"),
    ],
)
def test_unlike_levels_are_refused(name, levels, attributes, header):
    with pytest.raises(InputError, match=f"but the levels {name} of 't' are"):
        analyse_files(layered(name, levels, [1, 2, 3], attributes), at_levels(header, 2))


def test_each_points_own_height_is_used():
    heights = columns([100, 200, 400]) + np.array([0, 100])
    height = (("k", "lat", "lon"), heights, {"units": "m", "standard_name": "altitude"})
    forecast = layered("k", None, [1, 2, 3], {}, above_sea=height)
    assert predicted(forecast, at_levels("height", 250)) == approx([(2.25 + 1.5) / 2])
    assert predicted(forecast, at_levels("level", 1)) == approx([2])
    with pytest.warns(UserWarning, match="z is taken as a value of k"):
        assert predicted(forecast, at_levels("z", 1)) == approx([2])


S = np.array([-0.9, -0.5, -0.1])
OCEAN = {"eta": 2.0, "h": 98.0, "hc": 10.0, "C": ("k", -(S**2)), "a": 3.0, "b": 0.0}
AT_REST = 10 * S - 88 * S**2


@pytest.mark.parametrize(
    ("formula", "terms", "heights"),
    [
        ("sigma_coordinate", "sigma: k", 2 + 100 * S),
        ("s_coordinate_g1", "s: k C: C depth_c: hc", AT_REST + 2 * (1 + AT_REST / 98)),
        ("s_coordinate_g2", "s: k C: C depth_c: hc", 2 + 100 * (10 * S - 98 * S**2) / 108),
        (
            "s_coordinate",
            "s: k a: a b: b depth_c: hc",
            2 * (1 + S) + 10 * S + 88 * np.sinh(3 * S) / np.sinh(3),
        ),
    ],
)
def test_terrain_following_levels(formula, terms, heights):
    attributes = {
        "standard_name": f"ocean_{formula}",
        "formula_terms": f"{terms} eta: eta depth: h",
    }
    forecast = layered("k", S, [1, 2, 3], attributes | {"positive": "up"}, **OCEAN)
    assert predicted(forecast, at_levels("z [m]", *heights)) == approx([1, 2, 3])
    with pytest.warns(UserWarning, match="1 of 4 observations lie outside the grid .the depth"):
        means = predicted(forecast, at_levels("depth", 0, 2 - heights[1], 99.9, 100.1))
    assert means == approx([3, 2, 1, np.nan], nan_ok=True)


def test_hybrid_pressure_levels_follow_the_members_mean_surface():
    attributes = {
        "units": "hPa",
        "standard_name": "atmosphere_hybrid_sigma_pressure_coordinate",
        "formula_terms": "a: a b: b p0: p0 ps: ps",
    }
    terms = {
        "a": ("k", [0.2, 0.1, 0.0]),
        "b": ("k", [0.0, 0.5, 0.9]),
        "p0": ((), 1e5, {"units": "Pa"}),
    }
    surface = field("lat lon", np.full((2, 2), 800), units="hPa")
    forecast = layered("k", [200, 600, 900], [1, 2, 3], attributes, ps=surface, **terms)
    means = predicted(forecast, at_levels("pressure [hPa]", 500, 610, 790), variable="t")
    assert means == approx([2, 2.5, 3])


@pytest.mark.parametrize("below_the_floor", [np.nan, 0.0, -1e34])
def test_water_ends_with_the_last_wet_cell(below_the_floor):
    forecast = layered("depth", [10, 30, 50, 1000], [9, 8, 7, 6], DEPTH)
    forecast.t[:, 2:] = below_the_floor
    with pytest.warns(UserWarning, match="1 of 3 observations"):
        summary = analyse_files(forecast, at_levels("depth", 38, 45, 600))
    assert summary["rows"]["forecast_mean"].tolist() == approx([8, np.nan, np.nan], nan_ok=True)
    assert summary["observations_unused_by_reason"] == {
        "beyond the last unmasked level of depth": 1,
        "at masked points": 1,
    }
    np.testing.assert_array_equal(
        xr.load_dataset("run/analysis/forecast.nc").t[:, 2:], forecast.t[:, 2:]
    )


def test_stated_cell_bounds_hold():
    faces = (("k", "two"), [[1020, 950], [950, 700]])
    forecast = layered("k", [1000, 850], [1, 2], PRESSURE | {"bounds": "faces"}, faces=faces)
    with pytest.warns(UserWarning, match=r"outside the grid \(k 850 to 1000 hPa\)"):
        means = predicted(forecast, at_levels("pressure", 1010, 710, 690))
    assert means == approx([1, 2, np.nan], nan_ok=True)


def test_zeros_beside_water_are_warned_of():
    forecast = xr.Dataset({"t": field("x", [15, 15, 15])})
    forecast.t[:, 0] = 0
    with pytest.warns(UserWarning, match="line 2, are interpolated from points that are 0"):
        analyse_files(forecast, "x,value\n0.5,15\n1.5,15\n")


def test_attributes_that_describe_the_values_are_renewed():
    attributes = {"actual_range": [-1.0, 1.0], "checksum": "AB12", "long_name": "t"}
    analyse_files(xr.Dataset({"t": field("x", [0, 0], **attributes)}), "index,value\n0,3\n")
    t = xr.load_dataset("run/analysis/forecast.nc").t
    assert set(t.attrs) == {"actual_range", "long_name"}
    assert t.attrs["actual_range"].tolist() == [t.min(), t.max()]


def test_a_range_of_floats_bounds_packed_numbers():
    forecast = xr.Dataset({"t": field("x", [5, 5], valid_range=np.float32([0, 650]))})
    forecast.t.encoding = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1}
    with pytest.warns(UserWarning, match="clipped"):
        analyse_files(forecast, "index,value\n0,9\n")
    with netCDF4.Dataset("run/analysis/forecast.nc") as analysis:
        assert analysis["t"][...].filled(np.nan).max() == approx(6.5)
