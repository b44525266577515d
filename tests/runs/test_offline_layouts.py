"""The layouts of ROMS, FESOM, MPAS and WRF take observations in physical units."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from offline_tools import EAST, MEMBERS, NORTH, SQUARE, analyse_files, columns, field, predicted
from pytest import approx

from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Field, Levels
from hetpf.geometry.heights import entry_positions, vertical_scale

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:the observations miss", "ignore:.*but the analysis has"),
]
LOCAL = {"filter": "letkf", "loc_radius": 500}
METRES = {"units": "m"}


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def middles(values, axis=0):
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2


def analysed(name):
    return xr.load_dataset("run/analysis/forecast.nc")[name].values


def wrf():
    """Two times, four levels, 3 × 4 columns, and a wind between the columns."""
    mass = "Time bottom_top south_north west_east"
    faces = mass.replace("top", "top_stag")
    east, north = np.meshgrid(10 + 0.1 * np.arange(-0.5, 4, 0.5), 40 + 0.1 * np.arange(3))
    ground = 300 + 100 * noise(3, 4)
    base = 9.80665 * (ground + 200 * np.arange(5)[:, None, None] ** 2) + np.zeros((2, 1, 1, 1))
    pressure = 9e4 - 1e4 * np.arange(4)[:, None, None] + np.zeros((2, 1, 3, 4))
    variables = {
        "QVAPOR": field(mass, noise(2, 4, 3, 4)),
        "U": field(mass + "_stag", noise(2, 4, 3, 5)),
        "W": field(faces, noise(2, 5, 3, 4)),
        "PH": field(faces, 100 * noise(2, 5, 3, 4), units="m2 s-2"),
        "PHB": (faces.split(), base, {"units": "m2 s-2"}),
        "P": field(mass, 500 * noise(2, 4, 3, 4), units="Pa"),
        "PB": (mass.split(), pressure / 100, {"units": "hPa"}),
        "HGT": (mass.split()[2:], ground, METRES),
        "Times": ("Time", np.array([b"2024-01-01_00:00:00", b"2024-01-01_06:00:00"])),
    }
    for suffix, part, name in ("", slice(1, None, 2), ""), ("_U", slice(None, None, 2), "_stag"):
        dimensions = "south_north", f"west_east{name}"
        variables[f"XLAT{suffix}"] = dimensions, north[:, part], NORTH
        variables[f"XLONG{suffix}"] = dimensions, east[:, part], EAST
    return xr.Dataset(variables)


def at_six(rows, **coordinates):
    return predicted(wrf(), rows, {"time": "2024-01-01T06:00", "coordinates": coordinates})


def test_wrf_pressures_from_a_sum_also_between_columns_and_levels():
    mean = wrf().isel(Time=1, south_north=1).drop_vars("Times").mean("member")
    minus_p = -(mean["P"].values + 100 * mean["PB"].values)
    expected = [
        np.interp(-75e3, minus_p[:, 2], mean["QVAPOR"][:, 2]),
        np.interp(-75e3, minus_p[:, 1:3].mean(axis=1), mean["U"][:, 2]),
        np.interp(-75e3, minus_p[:, 3], mean["U"][:, 4]),
        np.interp(-75e3, middles(minus_p[:, 2]), mean["W"][1:-1, 2]),
    ]
    rows = "variable,lat,lon,pressure [hPa],value\nQVAPOR,40.1,10.2,750,0\nU,40.1,10.15,750,0.1\n"
    rows += "U,40.1,10.35,750,0.2\nW,40.1,10.2,750,0.3\n"
    assert at_six(rows, pressure="P + PB") == approx(expected)


def test_wrf_heights_from_the_geopotential_between_its_levels():
    mean = wrf().isel(Time=1, south_north=1, west_east=2).drop_vars("Times").mean("member")
    faces, ground = (mean["PH"] + mean["PHB"]).values / 9.80665, float(mean["HGT"])
    rows = "variable,lat,lon,height [km],value\nQVAPOR,40.1,10.2,1,0\n"
    expected = np.interp([1000, 1000 + ground], middles(faces), mean["QVAPOR"])
    assert at_six(rows, height="PH+PHB") + at_six(rows, height="PH+PHB-HGT") == approx(expected)


def test_the_lowest_layer_reaches_the_ground_and_no_further():
    mean = wrf().isel(Time=1, south_north=1, west_east=2).drop_vars("Times").mean("member")
    ground = float(mean["PH"][0] + mean["PHB"][0]) / 9.80665
    rows = f"variable,lat,lon,height,value\nQVAPOR,40.1,10.2,{ground + 2},0\n"
    rows += f"QVAPOR,40.1,10.2,{ground - 2},1\n"
    with pytest.warns(UserWarning, match=r"1 of 2 observations lie outside the grid \(PH\+PHB"):
        assert at_six(rows, height="PH+PHB")[0] == approx(float(mean["QVAPOR"][0]))


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({}, "offline.coordinates.height"),
        ({"height": "(PH+PHB)/9.81"}, "A geopotential needs no division"),
        ({"height": "ph"}, "no variable 'ph' in forecast.nc; choose from PH"),
        ({"height": "P"}, "P has the unit 'Pa', and needs one of length"),
        ({"height": "W"}, r"W has no unit.*as in 'W \[m\]'"),
        ({"height": "HGT"}, "does not give the levels of 'QVAPOR'"),
        ({"pressure": "P+PB"}, "give a height"),
        ({"PH": "height"}, "The roles are lat"),
        ({"mask": "P+PB"}, "name one variable"),
    ],
)
def test_a_name_that_does_not_serve(coordinates, message):
    with pytest.raises(InputError, match=message):
        at_six("variable,lat,lon,height,value\nQVAPOR,40.1,10.2,900,0\n", **coordinates)


def test_roms_with_its_depths_coordinates_and_land_in_a_grid_file():
    s, stretching = np.array([-0.9, -0.5, -0.1]), np.array([-0.8, -0.3, -0.02])
    east, north = np.meshgrid(np.arange(0, 3.5, 0.5), [50.0, 51.0])
    h, wet = 100 + 10 * noise(2, 4), np.array([[1, 1, 1, 0], [1, 1, 1, 1]])
    rho, u = ("eta_rho", "xi_rho"), ("eta_u", "xi_u")
    grid = {"h": (rho, h), "mask_rho": (rho, wet), "lat_rho": (rho, north[:, ::2])}
    grid |= {"lon_rho": (rho, east[:, ::2]), "lat_u": (u, north[:, 1::2])}
    xr.Dataset(grid | {"lon_u": (u, east[:, 1::2])}).to_netcdf("grid.nc")
    forecast = xr.Dataset(
        {
            "temp": field("s_rho eta_rho xi_rho", noise(3, 2, 4)),
            "u": field("s_rho eta_u xi_u", noise(3, 2, 3)),
            "zeta": field("eta_rho xi_rho", noise(2, 4)),
            "Cs_r": ("s_rho", stretching),
            "hc": 20.0,
            "Vtransform": 2,
        },
        {"s_rho": s},
    )
    forecast["temp"][0, :, 0, 3] = np.nan

    def at_30_metres(profile, h, zeta):
        return np.interp(-30, (zeta + h) * (20 * s + h * stretching) / (20 + h), profile)

    zeta = noise(2, 4)
    expected = [
        at_30_metres(noise(3, 2, 4)[:, 0, 1], h[0, 1], zeta[0, 1]),
        at_30_metres(noise(3, 2, 3)[:, 0, 1], h[0, 1:3].mean(), zeta[0, 1:3].mean()),
        np.nan,
    ]
    rows = "variable,lat,lon,depth,value\ntemp,50,1,30,1\nu,50,1.5,30,2\ntemp,50,3,30,3\n"
    offline = {"grid": "grid.nc", "coordinates": {"mask": "mask_rho"}}
    with pytest.warns(UserWarning, match="1 of 3 observations lie at masked points"):
        assert predicted(forecast, rows, offline, LOCAL) == approx(expected, nan_ok=True)
    for name, water in ("zeta", wet), ("u", wet[:, 1:] * wet[:, :-1]):
        changed = analysed(name) != forecast[name].values
        assert (changed == water.astype(bool)).all()


def mesh(dimension="nod2", count=3):
    lat, lon = [0.0, 1.0, 40.0][:count], [0.0, 0.0, 0.0][:count]
    xr.Dataset({"lat": (dimension, lat, NORTH), "lon": (dimension, lon, EAST)}).to_netcdf("mesh.nc")
    levels = {"nz1": ("nz1", [5.0, 15.0], {"units": "m", "positive": "down"})}
    return xr.Dataset({"temp": field("nz1 nod2", [[9, 8, 7], [5, 4, 3]], units="C")}, levels)


@pytest.mark.parametrize("dimension", ["nod2", "nodes"])
def test_fesom_with_its_mesh_in_a_grid_file(dimension):
    forecast, rows = mesh(dimension), "lat,lon,depth [m],value [K]\n0.9,0,12.5,280\n"
    assert predicted(forecast, rows, {"grid": "mesh.nc"}, LOCAL) == approx([5])
    assert ((analysed("temp") != forecast["temp"].values) == [True, True, False]).all()


@pytest.mark.parametrize(
    ("dimension", "message"), [("nod2", "nod2 has 2 points in mesh.nc, but 3"), ("x", "none of")]
)
def test_the_grid_of_another_forecast(dimension, message):
    with pytest.raises(InputError, match=message):
        analyse_files(mesh(dimension, 2), "lat,lon,depth,value\n0,0,5,1\n", {"grid": "mesh.nc"})


def test_mpas_with_heights_on_cells_and_a_wind_on_edges():
    faces = 100 * noise(4, 1) + 500 * np.arange(4.0) ** 2
    places = {"Cell": np.radians([0.0, 1, 2, 3]), "Edge": np.radians([0.5, 1.5, 2.5])}
    grid = {
        f"{role}{kind}": (f"n{kind}s", at) for kind, at in places.items() for role in ("lat", "lon")
    }
    grid["zgrid"] = ("nCells", "nVertLevelsP1"), faces, {"units": "m MSL"}
    xr.Dataset(grid).to_netcdf("init.nc")
    theta, u = noise(4, 3), noise(3, 3)
    forecast = xr.Dataset(
        {
            "theta": field("nCells nVertLevels", theta),
            "u": field("nEdges nVertLevels", u, units="m s^{-1}"),
        }
    )
    rows = "variable,lat,lon,height,value,unit\ntheta,2,2,900,0,\nu,1.5,1.5,900,3.6,km/h\n"
    offline = {"grid": "init.nc", "coordinates": {"height": "zgrid"}}
    report = analyse_files(forecast, rows, offline, LOCAL)["rows"]
    heights = middles(faces, 1)
    expected = np.interp(900, heights[2], theta[2]), np.interp(900, heights[1:3].mean(0), u[1])
    assert report["forecast_mean"].tolist() == approx(expected)
    assert report["value"].tolist() == approx([0, 1])


@pytest.mark.parametrize("fill", [np.nan, -9.99e33])
def test_levels_that_are_missing_below_the_sea_floor(fill):
    forecast = xr.Dataset(
        {
            "temp": field("k lat lon", columns([9, 5, np.nan])),
            "middle": (("k", "lat", "lon"), columns([-10, -30, fill])),
        },
        SQUARE,
    )
    rows = "lat,lon,depth,value\n40,10,20,1\n40,10,39,2\n40,10,41,3\n40,10,4000,4\n"
    with pytest.warns(UserWarning, match="are not used"):
        found = predicted(forecast, rows, {"coordinates": {"depth": "middle [m]"}})
    assert found == approx([7, 5, np.nan, np.nan], nan_ok=True)


def test_a_named_depth_beats_the_nominal_one_and_is_averaged_over_the_members_files():
    nominal = {"depth": ("depth", [10.0, 30.0], METRES)}
    for member in range(3):
        actual = ("depth", "lat", "lon"), columns([10, 40 + 10 * member]), METRES
        temp = ("depth", "lat", "lon"), columns([8 + member, 4 + member])
        xr.Dataset({"temp": temp, "actual": actual}, SQUARE | nominal).to_netcdf(f"m{member}.nc")
    offline = {"variables": "temp", "coordinates": {"depth": "actual"}}
    for column in "depth", "z":
        assert predicted("m*.nc", f"lat,lon,{column},value\n40,10,30,1\n", offline) == approx([7])


def test_a_mask_with_levels_also_serves_the_surface_and_other_names_for_lat_and_lon():
    wet = np.array([[[[1, 0, 1], [1, 1, 1]], [[0, 0, 1], [1, 1, 1]]]])
    east, north = np.meshgrid([10.0, 11, 12], [40.0, 41])
    grid = {"tmask": (("t", "z", "y", "x"), wet), "gphit": (("t", "y", "x"), north[None])}
    xr.Dataset(grid | {"glamt": (("t", "y", "x"), east[None])}).to_netcdf("mesh_mask.nc")
    forecast = xr.Dataset(
        {"ssh": field("y x", noise(2, 3)), "so": field("deptht y x", noise(2, 2, 3))}
    )
    names = {"lat": "gphit", "lon": "glamt", "mask": "tmask"}
    offline = {"grid": "mesh_mask.nc", "coordinates": names}
    found = predicted(forecast, "variable,lat,lon,value\nssh,41,12,1\n", offline, LOCAL)
    assert found == approx([noise(2, 3)[1, 2]])
    for name, water in ("ssh", wet[0, 0]), ("so", wet[0]):
        assert ((analysed(name) != forecast[name].values) == water.astype(bool)).all()


def test_a_mask_that_does_not_fit_is_named():
    forecast = xr.Dataset({"u": field("x", [1, 2]), "wet": ("cell", [1, 0, 1, 1])})
    with pytest.warns(UserWarning, match="mask does not have the dimensions of u,"):
        analyse_files(forecast, "x,value\n0,1\n", {"coordinates": {"mask": "wet"}})


def test_a_mesh_in_the_plane():
    x, y = [0.0, 9000, 100, 0], [0.0, 0, 0, 150]
    places = {"east": ("node", x, METRES), "north": ("node", y, METRES)}
    forecast = xr.Dataset({"head": field("node", [1, 2, 3, 4]), **places})
    offline = {"coordinates": {"x": "east", "y": "north"}}
    assert predicted(forecast, "y [km],x [km],value\n0.01,0.09,5\n", offline, LOCAL) == approx([3])
    changed = analysed("head") != forecast["head"].values
    assert changed.shape == (MEMBERS, 4) and (changed == [True, False, True, True]).all()


def test_named_x_and_y_along_their_own_dimensions_are_interpolated():
    places = {"east": ("i", [0.0, 10]), "north": ("j", [0.0, 4])}
    forecast = xr.Dataset({"head": field("i j", [[0, 4], [10, 14]]), **places})
    offline = {"coordinates": {"x": "east", "y": "north"}}
    assert predicted(forecast, "x,y,value\n2,3,5\n", offline, LOCAL) == approx([5])


def test_fields_share_one_vertical_scale():
    x = Axis("x", "x", np.arange(2.0))
    numbered = Axis("k", "z", np.arange(2.0), numbered=True)
    heights = Levels("z", "height", "km", np.array([[-0.1], [-0.2]]))
    first = Field("a", (Axis("depth", "z", np.array([5.0, 9]), "m", "depth"), x), (x,))
    second, third = (Field("b", (numbered, x), (x,), levels=each) for each in ((heights,), ()))
    scale = vertical_scale([Field("surface", (x,), (x,)), first, second])
    assert entry_positions(second, scale).ravel() == approx([100, 200])
    with pytest.raises(InputError, match="counts in depth in m, which the levels k of 'b'"):
        entry_positions(third, scale)


@pytest.mark.parametrize("fill", [-32767, -1e10])
def test_undeclared_fill_values_are_not_interpolated(fill):
    forecast = xr.Dataset({"u": field("x", [1, 2, 3])}, {"x": [0.0, 1, 2]})
    forecast["u"][:, 2] = fill
    assert predicted(forecast, "x,value\n1.5,1\n") == approx([2])


@pytest.mark.parametrize("is_predicted", [False, True])
def test_the_vertical_radius_counts_in_the_named_pressure_also_for_staggered_fields(is_predicted):
    forecast = wrf()
    members = ",".join(map(str, forecast["QVAPOR"].values[:, 1, 0, 1, 2]))
    header = ",".join(f"m{number}" for number in range(MEMBERS))
    rows = f"variable,lat,lon,pressure [hPa],value,{header}\nQVAPOR,40.1,10.2,880,3,{members}\n"
    offline = {"time": "2024-01-01T06:00", "coordinates": {"pressure": "PB + P"}}
    names = {"predicted": "m*"} if is_predicted else {"value": "value"}
    # The taper ends 100 hPa above the observation.
    analyse_files(forecast, rows, offline, LOCAL | {"vertical_radius": 50}, columns=names)
    for name, levels in ("QVAPOR", [0, 1]), ("U", [0, 1]):
        changed = (analysed(name) != forecast[name].values).any(axis=(0, 1, 3, 4))
        assert np.flatnonzero(changed).tolist() == levels


def test_a_missing_value_in_double_precision_masks_a_field_in_single():
    forecast = xr.Dataset({"u": field("x", [1, 2, 3])}, {"x": [0.0, 1, 2]}).astype(np.float32)
    forecast["u"][:, 2] = -99.9
    forecast.to_netcdf("forecast.nc")
    with netCDF4.Dataset("forecast.nc", "r+") as file:
        file["u"].setncattr("missing_value", -99.9)
    assert predicted("forecast.nc", "x,value\n1.5,1\n") == approx([2])


def test_a_vertical_radius_that_misses_every_level_is_named():
    depth = {"depth": ("depth", [5.0, 20.0], {"units": "m", "positive": "down"})}
    fields = {"temp": field("depth lat lon", columns([9, 8])), "ssh": field("lat lon", np.eye(2))}
    forecast = xr.Dataset(fields, SQUARE | depth)
    rows, keys = "variable,lat,lon,depth,value\ntemp,40,10,10,9\n", LOCAL | {"vertical_radius": 1}
    with pytest.warns(UserWarning, match="no level of 'temp' is within reach.*vertical_radius"):
        analyse_files(forecast, rows, keys=keys)
    with pytest.warns(UserWarning) as caught:
        analyse_files(forecast, rows, {"variables": ["temp"]}, keys)
    assert any("in km, or vertical_radius" in str(warning.message) for warning in caught)
