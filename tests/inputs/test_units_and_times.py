"""Units and times, as files of many makers spell them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from offline_tools import EAST, MEMBERS, NORTH, SQUARE, analyse_files, columns, field, predicted
from pytest import approx

from hetpf.errors import InputError
from hetpf.geometry.units import compass_sign
from hetpf.inputs.observation_files.reading import read_observations
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:the observations miss", "ignore:.*but the analysis has"),
]


def read(text, **keys):
    Path("file").write_text(text, encoding="utf-8")
    usual = {"file": "file", "variance": 9, "time_origin": "2024-01-01", "time_unit": "1h"}
    return read_observations(fill(ObservationsConfig, usual | keys))


def layered(name, levels, **attributes):
    profile = field(f"{name} lat lon", columns([10, 20]))
    return xr.Dataset({"T": profile}, SQUARE | {name: (name, levels, attributes)})


@pytest.mark.parametrize(
    ("name", "unit", "header", "value", "assimilated"),
    [
        ("co2", "1e-06", "value [mol mol-1]", 411e-6, 411),
        ("q", "1", "value [1e-3]", 8.5, 0.0085),
        ("q", "1", "value [g/kg]", 8.5, 0.0085),
        ("cfc", "1e-12", "value [ppt]", 230, 230),
        ("salt", "1", "value [g/kg]", 35.2, 35.2),
        ("so", "0.001", "value [1]", 35.2, 35.2),
        ("S", "g kg-1", "value [ppt]", 35.2, 35.2),
        ("salt", "kg/kg", "value [1e-3]", 35.2, 0.0352),
        ("tracer", "1", "value [PSU]", 35.2, 35.2),
        ("tracer", "1", "PSAL [1e-3]", 35.2, 35.2),
    ],
)
def test_values_come_in_the_fields_unit(name, unit, header, value, assimilated):
    forecast = xr.Dataset({name: field("x", [1, 2], units=unit)})
    rows = analyse_files(forecast, f"x,{header}\n0,{value}\n", columns={"value": header})["rows"]
    assert rows["value"][0] == approx(assimilated)


@pytest.mark.parametrize(
    ("name", "standard_name", "assimilated"),
    [("q", "sea_water_practical_salinity", 35.2), ("s", "specific_humidity", 0.0352)],
)
def test_a_fields_standard_name_counts_before_its_name(name, standard_name, assimilated):
    forecast = xr.Dataset({name: field("x", [1, 2], units="1", standard_name=standard_name)})
    rows = analyse_files(forecast, "x,value [g/kg]\n0,35.2\n")["rows"]
    assert rows["value"][0] == approx(assimilated)


def test_trillionths_against_thousandths_are_warned_of():
    with (
        pytest.warns(UserWarning, match="check the units"),
        pytest.warns(UserWarning, match="parts per trillion. For a salinity, write psu"),
    ):
        analyse_files(xr.Dataset({"c": field("x", [1, 2], units="g/kg")}), "x,value [ppt]\n0,35\n")


def test_the_error_of_a_salinity_is_known_by_the_rows_variable():
    text = "time,variable,value [1],e [1e-3]\n1,salt,35,2\n1,q,0.008,2\n"
    assert read(text, columns={"std": "e"}).variances == approx([4e-6, 4])


def test_a_variance_in_an_unlike_unit_is_warned_of():
    with pytest.warns(UserWarning, match="taken as the square of the values' unit"):
        assert read("time,value [m],variance [K2]\n1,1,4\n").variances.tolist() == [4]


def test_a_row_of_units_may_hold_numbers():
    table = read(
        "time,lat,lon,value,variance\nUTC,degrees_north,degrees_east,1e-6,1e-14\n"
        "2024-01-01T06:00Z,1,2,3,400\n"
    )
    assert (table.value_units.tolist(), table.variances.tolist()) == (["1e-6"], [4])
    assert read("time,value,variance\n-,[m/s],(cm/s)^2\n1,1,4\n").variances == approx([4e-4])
    assert read('time,value\n"January 2, 2024",1\n"January 3, 2024",10\n').values.size == 2


def test_errors_are_converted_to_each_rows_unit():
    table = read("time,value,unit,e [cm]\n1,1,m,2\n1,2,mm,2\n", columns={"std": "e"})
    assert table.variances == approx([0.02**2, 20**2])
    assert read("time,value [m/s],variance [cm2 s-2]\n1,1,4\n").variances == approx([4e-4])


def test_only_south_and_west_change_the_sign():
    kept = "degrees", "Degrees", "degs", "degree", "deg", "°", "degrees_east", "degrees_N", "s", ""
    assert set(map(compass_sign, kept)) == {1}
    assert set(map(compass_sign, ["degrees_S", "deg S", "°S", "degW", "degrees west"])) == {-1}


def test_degrees_south_and_west():
    assert read("time,lat [°S],lon [degrees_west],value\n1,40,10,1\n").locations.tolist() == [
        [-40, -10]
    ]
    west = SQUARE | {"lon": ("lon", [10.0, 11.0], {"units": "degrees_west"})}
    forecast = xr.Dataset({"T": field("lat lon", [[1, 2], [3, 4]])}, west)
    assert predicted(forecast, "lat,lon,value\n40,-11,1\n") == approx([2])


@pytest.mark.parametrize(
    ("column", "z"), [("depth_ft", 15 / 0.3048), ("depth [fathoms]", 15 / 1.8288), ("z_m", -15)]
)
def test_depths_among_negative_levels_without_a_direction(column, z):
    forecast = layered("z", [-5000.0, -25000], units="millimeters")
    keys = {"columns": {"z": column}} if column == "z_m" else {}
    assert predicted(forecast, f"lat,lon,{column},value\n40,10,{z},1\n", **keys) == approx(
        [15], 1e-5
    )


def test_levels_whose_unit_is_in_doubt():
    rows = "lat,lon,pressure [hPa],value\n40,10,750,1\n"
    with pytest.warns(UserWarning, match="plev have no known unit, and are taken in hPa"):
        assert predicted(layered("plev", [1000.0, 500]), rows) == approx([15])
    stated = {"coordinates": {"pressure": "plev [Pa]"}}
    assert predicted(layered("plev", [1e5, 5e4]), rows, stated) == approx([15])
    with pytest.raises(InputError, match="are numbers or sigma values"):
        analyse_files(layered("height", [1.0, 2]), "lat,lon,height [m],value\n40,10,2,1\n")
    with pytest.raises(InputError, match="no known unit of length"):
        analyse_files(layered("depth", [5.0, 9], units="m"), "lat,lon,depth [K],value\n40,10,6,1\n")


def test_coordinates_and_a_mask_that_are_repeated_for_each_member():
    east, north = np.meshgrid([10.0, 11, 12], [40.0, 41])
    repeated = {"lat": (north, NORTH), "lon": (east, EAST), "wet": (1 * (east < 12), {})}
    forecast = xr.Dataset(
        {
            name: (("member", "y", "x"), [v] * MEMBERS, marks)
            for name, (v, marks) in repeated.items()
        }
    ).assign(T=field("y x", [[1, 2, 3], [4, 5, 6]]))
    offline = {"variables": "T", "coordinates": {"mask": "wet"}}
    with pytest.warns(UserWarning, match="at masked points"):
        found = predicted(forecast, "lat,lon,value\n41,11,1\n41,12,2\n", offline)
    assert found == approx([5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "#YY MM DD hh mm x WTMP\n#yr mo dy hr mn m degC\n2024 01 02 06 30 0 1\n",
            {"value": "WTMP"},
        ),
        ("Day,Month,Year,Hour,Minute,index,value\n2.0,1.0,2024.0,6,30,0,1\n", None),
        ("year,month,day,hour,minute,0\n2024,1,2,6,30,1\n", None),
        ("date,hour,minute,index,value\n2024-01-02,6,30,0,1\n", None),
        ("when,hour,minute,0\n2024-01-02,6,30,1\n", {"date": "when"}),
        ("time (UTC+5:30),index,value\n2024-01-02 12:00,0,1\n", None),
        ("year,month,day,hour [GMT-2],minute,index,value\n2024,1,2,4,30,0,1\n", None),
    ],
)
def test_dates_over_several_columns_and_zones_in_the_header(text, keys):
    assert read(text, columns=keys).times.tolist() == [30.5]


def test_a_time_column_beats_the_parts_of_a_date():
    text = "year,month,day,index,n\n2024,1,2,0,1\n"
    assert read(text, columns={"time": "day", "value": "n"}).times.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time [CET],x,n\n2024-01-02,0,1\n", "taken in UTC, not in CET"),
        ("time,x,n,sigma\n1,0,1,5\n", "ignoring 'sigma'; if it is the std"),
        ("time,x,depth,n\n1,0,-999,1\n", "-999 is used as a number"),
    ],
)
def test_what_may_be_misread_is_warned_of(text, message):
    with pytest.warns(UserWarning, match=message):
        read(text, columns={"value": "n"})


@pytest.mark.parametrize(
    ("times", "attributes", "time"),
    [
        ([59, 60], {"units": "days since 2001-01-01", "calendar": "360_day"}, "2001-03-01"),
        ([20010101.0, 20010102.25], {"units": "day as %Y%m%d.%f"}, "2001-01-02T06:00"),
        (
            np.float32([44000, 44000 + 1 / 24]),
            {"units": "days since 1900-01-01"},
            "2020-06-20T01:00",
        ),
        ([0, 1], {"units": "months since 2001-01-01"}, 1),
    ],
)
def test_the_record_is_found(times, attributes, time):
    forecast = xr.Dataset(
        {"T": field("time x", [[1, 1], [2, 2]])}, {"time": ("time", times, attributes)}
    )
    assert predicted(forecast, "x,value\n0,1\n", {"time": time}) == approx([2])


def test_the_only_record_is_at_another_time():
    forecast = xr.Dataset({"T": field("x", [1, 2])}, {"time": np.datetime64("2001-01-01", "ns")})
    with pytest.warns(UserWarning, match="but the forecast is for 2001-01-01"):
        analyse_files(forecast, "x,value\n0,1\n", {"time": "2001-07-01"})


def test_text_in_a_western_code_page():
    forecast = xr.Dataset({"TXmp": field("x", [1, 2], units="XC")})
    forecast.to_netcdf("old.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    content = Path("old.nc").read_bytes().replace(b"XC", "°C".encode("cp1252"))
    Path("old.nc").write_bytes(content)
    assert analyse_files("old.nc", "x,value [K]\n0,275.15\n")["rows"]["value"][0] == approx(2)
    Path("old.nc").write_bytes(content.replace(b"TXmp", "Témp".encode("cp1252")))
    with pytest.raises(InputError, match="'Témp', which is not in UTF-8"):
        analyse_files("old.nc", "x,value\n0,1\n")


def test_an_older_ioda_file():
    import netCDF4

    with netCDF4.Dataset("file", "w") as file:
        file.createDimension("nlocs", 1)
        file.createVariable("MetaData/datetime", str, ["nlocs"])[0] = "2024-01-01T05:00:00Z"
        for name in "time", "latitude", "longitude", "air_pressure":
            file.createVariable(f"MetaData/{name}", "f4", ["nlocs"])[:] = -1
        file.createVariable("ObsValue/t", "f4", ["nlocs"])[:] = 250
    keys = {"file": "file", "variance": 9, "time_origin": "2024-01-01", "time_unit": "1h"}
    names = {"value": "ObsValue/t", "pressure": "MetaData/air_pressure"}
    table = read_observations(fill(ObservationsConfig, keys | {"columns": names}))
    assert (table.times.tolist(), table.vertical) == ([5], ("pressure", "Pa"))


def test_units_at_the_end_of_names():
    names = {"lat": "lat_rad", "lon": "lon_rad", "value": "temp_K"}
    table = read(f"time,lat_rad,lon_rad,temp_K\n1,{np.pi / 4},0,280\n", columns=names)
    assert (table.locations[0, 0], table.value_units[0]) == (approx(45), "K")


def test_a_table_in_another_code_page():
    Path("table").write_bytes("time,variable,value\n1,Соль,1\n".encode("cp1251"))
    with pytest.warns(UserWarning, match="line 2: read as Windows-1252"):
        read("", file="table")
    assert read("", file="table", encoding="cp1251").variables.tolist() == ["Соль"]
