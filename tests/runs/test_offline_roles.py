"""What the user names comes before what a file states, and that before what its names suggest."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from offline_tools import EAST, MEMBERS, NORTH, SQUARE, analyse_files, columns, field, predicted
from pytest import approx

from hetpf.errors import InputError

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:the observations miss", "ignore:.*but the analysis has"),
]
METRES = {"units": "m"}
LOCAL = {"filter": "letkf", "loc_radius": 500}


def parametric(standard_name, terms, variables, is_auxiliary=False):
    """t is 1, 2 and 3 on its levels. The formula stands on `c`, which is 10, 20 and 30 m."""
    dimension = "k" if is_auxiliary else "c"
    attributes = {"standard_name": standard_name, "formula_terms": terms, **METRES}
    coordinates = SQUARE | {"c": (dimension, [10.0, 20, 30], attributes)}
    for name, (values, unit) in variables.items():
        if isinstance(values, list):
            coordinates[name] = dimension, values, {"units": unit}
        else:
            coordinates[name] = ("lat", "lon"), np.full((2, 2), values), {"units": unit}
    return xr.Dataset({"t": field(f"{dimension} lat lon", columns([1, 2, 3]))}, coordinates)


def at_levels(header, *levels):
    rows = (f"40.5,10.5,{level},{number}\n" for number, level in enumerate(levels))
    return f"lat,lon,{header},value\n" + "".join(rows)


SEA = {"eta": (1.0, "m"), "h": (500.0, "m"), "dc": (19.0, "m")}
SIGMA_Z = "sigma: s zlev: zl eta: eta depth: h depth_c: dc"
FORMULAS = [
    (
        "atmosphere_hybrid_height_coordinate",
        "a: c b: b orog: ground",
        {"b": ([1.0, 1.5, 2], "1"), "ground": (2.0, "km")},
        "height [m]",
        [2010, 3020, 4030],
    ),
    ("atmosphere_hybrid_height_coordinate", "A: c", {}, "height [m]", [10, 20, 30]),
    (
        "atmosphere_ln_pressure_coordinate",
        "p0: p0 lev: n",
        {"p0": (1000.0, "hPa"), "n": (np.log([1, 2, 4]).tolist(), "1")},
        "pressure [hPa]",
        [1000, 500, 250],
    ),
    (
        "atmosphere_sigma_coordinate",
        "sigma: s ps: ps ptop: top",
        {"s": ([0.9, 0.5, 0.1], "1"), "ps": (9e4, "Pa"), "top": (100.0, "hPa")},
        "pressure [hPa]",
        [820, 500, 180],
    ),
    (
        "atmosphere_hybrid_sigma_pressure_coordinate",
        "ap: ap b: b ps: ps",
        {"ap": ([1e3, 1e4, 2e4], "Pa"), "b": ([0.9, 0.5, 0], "1"), "ps": (9e4, "Pa")},
        "pressure [hPa]",
        [820, 550, 200],
    ),
    (
        "atmosphere_sleve_coordinate",
        "a: a b1: b1 b2: b2 ztop: top zsurf1: large zsurf2: small",
        {"a": ([0.01, 0.1, 0.5], ""), "b1": ([1.0, 0.8, 0.2], ""), "b2": ([0.9, 0.1, 0], "")}
        | {"top": (10.0, "km"), "large": (1000.0, "m"), "small": (100.0, "m")},
        "height [m]",
        [1190, 1810, 5200],
    ),
    (
        "ocean_sigma_z_coordinate",
        SIGMA_Z,
        SEA | {"s": ([-0.25, -0.75, np.nan], ""), "zl": ([np.nan, np.nan, -40], "m")},
        "depth [m]",
        [5, 15, 41],
    ),
    (
        "ocean_sigma_z_coordinate",
        f"{SIGMA_Z} nsigma: n",
        SEA | {"s": ([-0.25, -0.75, -1], ""), "zl": ([-1.0, -2, -40], "m"), "n": (2, "")},
        "height [m]",
        [-4, -14, -40],
    ),
]


@pytest.mark.parametrize("is_auxiliary", [False, True])
@pytest.mark.parametrize(("name", "terms", "variables", "header", "levels"), FORMULAS)
def test_a_formula_on_either_kind_of_coordinate(
    name, terms, variables, header, levels, is_auxiliary
):
    forecast = parametric(name, terms, variables, is_auxiliary)
    between = (levels[1] + levels[2]) / 2
    assert predicted(forecast, at_levels(header, *levels, between)) == approx([1, 2, 3, 2.5])


@pytest.mark.parametrize("is_auxiliary", [False, True])
@pytest.mark.parametrize(
    ("name", "terms", "message"),
    [
        ("atmosphere_hybrid_height_coordinate", "", "lack a"),
        ("atmosphere_hybrid_height_coordinate", "a: c b: b orog: oro", "oro, which is not in"),
        ("atmosphere_hybrid_height_coordinate", "a: c b: b orog: phi", "phi is in 'm2 s-2'"),
        ("atmosphere_hybrid_sigma_pressure_coordinate", "a: b b: b ps: ps", "a without p0"),
        ("ocean_double_sigma_coordinate", "sigma: b", "no formula for"),
    ],
)
def test_a_formula_that_cannot_be_computed_is_refused_if_needed(name, terms, message, is_auxiliary):
    variables = {"b": ([1.0, 0.5, 0], "1"), "phi": (1e4, "m2 s-2"), "ps": (1e5, "Pa")}
    forecast = parametric(name, terms, variables, is_auxiliary)
    with pytest.raises(InputError, match=f"formula of c cannot be computed .*{message}"):
        analyse_files(forecast, at_levels("height [m]", 20))
    assert predicted(forecast, at_levels("level", 1 if is_auxiliary else 20)) == approx([2])


def test_levels_that_are_named_or_stated_come_before_a_suggestive_name():
    def levels(values, **attributes):
        return ("k", "lat", "lon"), columns(values), METRES | attributes

    forecast = xr.Dataset(
        {
            "t": field("k lat lon", columns([1, 2, 3])),
            "height": levels([0, 400, 800]),
            "zg": levels([0, 200, 400], standard_name="altitude"),
            "mine": levels([0, 100, 200]),
        },
        SQUARE,
    )
    rows = at_levels("height [m]", 200)
    assert predicted(forecast, rows, {"coordinates": {"height": "mine"}}) == approx([3])
    assert predicted(forecast, rows) == approx([2])
    forecast = forecast.drop_vars("zg")
    assert predicted(forecast, rows) == approx([1.5])
    forecast["height"].attrs["standard_name"] = "cell_thickness"
    with pytest.raises(InputError, match="numbers or sigma values"):
        analyse_files(forecast, rows)


@pytest.mark.parametrize("dimension", ["depth", "k"])
def test_a_lone_column_lies_on_its_named_levels(dimension):
    forecast = xr.Dataset(
        {"t": field(dimension, [1, 2, 3]), "actual": (dimension, [10.0, 50, 90], METRES)},
        {dimension: (dimension, [10.0, 20, 30], METRES)},
    )
    offline, keys = {"coordinates": {"depth": "actual"}}, {"filter": "letkf", "loc_radius": 15}
    assert predicted(forecast, "depth [m],value\n30,5\n", offline, keys) == approx([1.5])
    changed = xr.load_dataset("run/analysis/forecast.nc").t != forecast.t
    assert changed.any("member").values.tolist() == [True, True, False]


@pytest.mark.parametrize(
    "attributes",
    [{}, NORTH | {"standard_name": "grid_latitude"}, {"axis": "Y", "units": "km"}],
)
def test_a_stated_latitude_comes_before_an_axis_that_is_only_called_so(attributes):
    north, east = np.meshgrid([60.0, 61], [20.0, 21], indexing="ij")
    true = {"phi": (("lat", "lon"), north, NORTH), "lam": (("lat", "lon"), east, EAST)}
    axes = {"lat": ("lat", [0.0, 1], attributes), "lon": [0.0, 1]}
    forecast = xr.Dataset({"t": field("lat lon", [[1, 2], [3, 4]])} | true, axes)
    assert predicted(forecast, "lat,lon,value\n61,20,0\n") == approx([3])


def test_a_rotated_grid_without_true_positions_is_not_taken_for_the_globe():
    axes = {
        "lat": ("lat", [0.0, 1], {"standard_name": "grid_latitude", "units": "degrees"}),
        "lon": ("lon", [0.0, 1], {"standard_name": "grid_longitude", "units": "degrees"}),
    }
    forecast = xr.Dataset({"t": field("lat lon", [[1, 2], [3, 4]])}, axes)
    with pytest.raises(InputError, match="no such coordinates"):
        analyse_files(forecast, "lat,lon,value\n1,0,0\n")
    assert predicted(forecast, "y,x,value\n1,0,0\n") == approx([3])


def test_stated_axes_come_before_their_names():
    axes = {"x": ("x", [0.0, 1], {"axis": "Y"}), "time_0": ("time_0", [0.0, 1], {"axis": "X"})}
    forecast = xr.Dataset({"t": field("x time_0", [[1, 2], [3, 4]])}, axes)
    assert predicted(forecast, "x,y,value\n1,0,0\n") == approx([2])


@pytest.mark.parametrize("is_mesh", [False, True])
def test_auxiliary_projection_coordinates(is_mesh):
    east, north = np.array([0.0, 500, 1000]), np.array([0.0, 800])
    along = ("x",), ("y",)
    if is_mesh:
        (east, north), along = np.meshgrid(east, north), (("y", "x"), ("y", "x"))
    places = {
        "e": (along[0], east, METRES | {"standard_name": "projection_x_coordinate"}),
        "n": (along[1], north, METRES | {"standard_name": "projection_y_coordinate"}),
    }
    forecast = xr.Dataset({"t": field("y x", [[1, 2, 3], [4, 5, 6]])}, places)
    assert predicted(forecast, "x,y,value\n500,800,0\n", keys=LOCAL) == approx([5])


def test_a_stated_realization_comes_before_a_dimension_called_number():
    values = np.arange(MEMBERS)[:, None] + np.array([0.0, 10])
    run = "run", np.arange(MEMBERS), {"standard_name": "realization"}
    forecast = xr.Dataset({"t": (("run", "number"), values)}, {"which": run})
    assert predicted(forecast, "index,value\n1,0\n") == approx([13.5])
    assert predicted(forecast, "index,value\n1,0\n", {"member_dimension": "number"}) == approx([6])


def test_an_auxiliary_coordinate_states_the_dimension_of_time():
    hours = {"units": "hours since 2024-01-01 03"}
    times = {
        "valid": ("step", [6.0, 12], hours | {"standard_name": "time"}),
        "time": ((), 0.0, hours | {"standard_name": "forecast_reference_time"}),
    }
    forecast = xr.Dataset({"t": field("step x", [[1, 2], [3, 4]])}, times | {"step": [6, 12]})
    assert predicted(forecast, "x,value\n0,0\n", {"time": "2024-01-01T15:00"}) == approx([3])
    with pytest.raises(InputError, match="several times"):
        analyse_files(forecast, "index,value\n0,0\n")


def restart_with_nominal_axes(edges):
    """Its true positions are in static.nc, under other names for the dimensions."""
    north, east = np.meshgrid([60.0, 61], [20.0, 21, 22], indexing="ij")
    xr.Dataset({"geolat": (("yh", "xh"), north), "geolon": (("yh", "xh"), east)}).to_netcdf(
        "static.nc"
    )
    fields = {
        "t": field("lath lonh", [[1, 2, 3], [4, 5, 6]]),
        "u": field("lath lonq", np.zeros((2, edges))),
    }
    axes = {"lath": ("lath", [61.0, 62], NORTH), "lonh": ("lonh", [20.0, 21, 22], EAST)}
    return xr.Dataset(fields, axes | {"lonq": ("lonq", 19.5 + np.arange(edges), EAST)})


NAMED = {"grid": "static.nc", "coordinates": {"lat": "geolat", "lon": "geolon"}}
ON_T = "variable,lat,lon,value\nt,61,21,0\n"


@pytest.mark.parametrize(("edges", "name"), [(3, "t"), (4, "u")])
def test_named_positions_that_do_not_fit_are_refused(edges, name):
    with pytest.raises(InputError, match=f"coordinates.lat: geolat .* does not fit '{name}'"):
        analyse_files(restart_with_nominal_axes(edges), ON_T, NAMED, LOCAL)


def test_a_variable_without_positions_need_not_fit_the_named_ones():
    forecast = restart_with_nominal_axes(4).drop_vars("u").assign(bias=field("mode", np.ones(5)))
    assert predicted(forecast, ON_T, NAMED) == approx([5])


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({"x": "far"}, "far .cell. does not fit 't'"),
        ({"x": "one"}, "one .. does not fit 't'"),
        ({"lat": "near"}, "name both lat and lon"),
        ({"lat": "near", "lon": "near", "x": "near"}, "but not both"),
    ],
)
def test_no_named_position_is_dropped(coordinates, message):
    others = {"far": ("cell", [0.0, 1, 2]), "near": ("x", [5.0, 6]), "one": 1.0}
    with pytest.raises(InputError, match=message):
        forecast = xr.Dataset({"t": field("x", [1, 2])} | others)
        analyse_files(forecast, "index,value\n0,0\n", {"coordinates": coordinates})


def test_a_declared_latitude_that_is_absent_is_warned_of():
    forecast = restart_with_nominal_axes(4)
    forecast["t"].encoding["coordinates"] = "geolon geolat"
    with pytest.warns(UserWarning, match="declares the coordinate geolat but lacks it"):
        analyse_files(forecast, ON_T)


def test_an_analysis_keeps_to_an_unpacked_range():
    packing = {"dtype": "i2", "scale_factor": np.float32(0.01), "add_offset": np.float32(512.81)}
    attributes = {"valid_range": np.float32([185, 331]), "actual_range": np.float32([329, 331])}
    forecast = xr.Dataset({"t": field("x", [329.5, 300], **attributes)})
    forecast.t.encoding = packing | {"_FillValue": 32766}
    with pytest.warns(UserWarning, match="clipped"):
        assert predicted(forecast, "index,value\n0,340\n") == approx([329.5], abs=0.01)
    with netCDF4.Dataset("run/analysis/forecast.nc") as analysis:
        analysis.set_auto_mask(False)
        assert analysis["t"][...].max() == approx(331, abs=1e-3)
        assert analysis["t"].actual_range[1] == approx(331, abs=1e-3)
