import numpy as np
import pytest
import xarray as xr

from hetpf.errors import InputError
from hetpf.inputs.observation_files.reading import (
    read_observations,
    write_observations,
)
from hetpf.inputs.observation_files.window import analysis_time, read_observations_at
from hetpf.inputs.text.decoding import read_text
from hetpf.settings.schema import ObservationsConfig

HEADER = "time,index,value\n"
BODY = "0.5,0,1.25\n0.5,2,-3.5\n2,1,1234.5\n"
CLEAN = HEADER + BODY
EXPECTED = [(0.5, 0, 1.25, 9.0), (0.5, 2, -3.5, 9.0), (2.0, 1, 1234.5, 9.0)]
DATES = {"time_origin": "2024-01-01", "time_unit": "6h"}


@pytest.fixture
def read(tmp_path):
    def read(content, variance=9.0, **keys):
        path = tmp_path / "observations"
        if isinstance(content, xr.Dataset):
            content.to_netcdf(path, engine="netcdf4")
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_observations(ObservationsConfig(file=str(path), variance=variance, **keys))

    return read


def rows(table):
    places = table.locations if table.indices is None else table.indices
    columns = np.repeat(table.times, np.diff(table.starts)), places, table.values, table.variances
    return list(zip(*(column.tolist() for column in columns), strict=True))


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")
    },
    "cp1252": ("Messwerte für März\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "# time index value\n" + BODY.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '"0,5",0,"1,25"\n"0,5",2,"-3,5"\n2,1,"1234,5"\n',
    "thousands": "time;index;value\n0,5;0;1,25\n0,5;2;−3,5\n2;1;1.234,5\n",
    "thousands spaces": "time;index;value\n0,5;0;1,25\n0,5;2;-3,5\n2;1;1\u00a0234,5\n",
    "exponents": HEADER + "5e-1,0.0,1.25D0\n.5,2,-35E-1\n2.,1,+1.2345e3\n",
    "header": ' Time , INDEX,"Value (m)"\n' + BODY,
    "title": "Time, place and height\nDate,2024-05-01\n,,\n" + CLEAN,
    "remark below the header": HEADER + "# time in days\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "missing": CLEAN + "".join(f"7,1,{na}\n" for na in ("", "NA", "NaN", "#N/A", "null", "-")),
    "missing first": "value,index,time\n#N/A,,\n1234.5,1,2\n-3.5,2,0.5\n1.25,0,0.5",
    "joined files": HEADER + "2,1,1234.5\n" + HEADER + "0.5,2,-3.5\n0.5,0,1.25\n",
    "row labels": ",time,index,value\n0,0.5,0,1.25\n1,0.5,2,-3.5\n2,2,1,1234.5\n",
    "wide": "time,2,0,1\n2,,NA,1234.5\n1,,,\n0.5,-3.5,1.25,\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_files_as_people_save_them(read, form):
    assert rows(read(SAME_AS_CLEAN[form])) == EXPECTED


def test_numbers_round_trip_bit_for_bit_in_any_row_order(tmp_path):
    rng = np.random.default_rng(0)
    times, indices = rng.choice(rng.random(9), 500), rng.integers(4, size=500)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)
    columns = times, indices, values, rng.random(500)
    write_observations(tmp_path / "out.csv", *columns)
    table = read_observations(ObservationsConfig(file=str(tmp_path / "out.csv")))
    assert rows(table) == sorted(zip(*columns, strict=True))
    assert len(table.times) == 9


def test_the_config_fills_gaps_in_the_variance(read):
    text = "time,index,value,variance\n1,0,5,0.25\n1,1,6,\n1,2,,-1\n"
    assert read(text).variances.tolist() == [0.25, 9.0]
    with pytest.raises(InputError, match=r"line 3: no error variance.*observations\.variance"):
        read(text, variance=None)


@pytest.mark.parametrize(
    "text", [HEADER, HEADER + "1,0,NA\n", "time,0,1\n", "time,station,value\n"]
)
def test_a_table_may_be_empty(read, text):
    table = read(text)
    assert (table.times.tolist(), table.starts.tolist(), table.indices.tolist()) == ([], [0], [])


def test_location_columns_come_in_a_fixed_order(read):
    table = read("Longitude,variable,time,value,Latitude\n7.5,v,1,2,46\n8.5,u,1,3,47\n")
    assert (table.axes, table.indices) == (("lat", "lon"), None)
    assert table.locations.tolist() == [[47, 8.5], [46, 7.5]]
    assert table.variables.tolist() == ["u", "v"]
    assert read("time,x,y,value\n1,2,3,4\n").locations.tolist() == [[3, 2]]


@pytest.mark.parametrize(
    ("stations", "places", "axes"),
    [
        ({"zürich": 3, 7: 5}, [3, 5], ()),
        ({"Zürich": [0.5], "7": [2]}, [[0.5], [2]], ("location",)),
        ({"Zürich": [0, 1], "7": [2, 3]}, [[0, 1], [2, 3]], ("location", "location")),
        ({"Zürich": {"x": 1, "y": 0}, "7": {"y": 2, "x": 3}}, [[0, 1], [2, 3]], ("y", "x")),
    ],
)
@pytest.mark.parametrize(
    "text", ["time,7,Zürich\n1,20,10\n", "time,station,value\n1,7,20\n1,Zürich,10\n"]
)
def test_stations_are_looked_up(read, text, stations, places, axes):
    table = read(text.encode("cp1252"), stations=stations)
    assert rows(table) == [(1, places[0], 10, 9), (1, places[1], 20, 9)]
    assert table.axes == axes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,index,value,remark\n1,0,2,calm\n", "ignoring 'remark'"),
        ("time,0,remark\n1,2,calm\n", "ignoring 'remark'"),
        (HEADER + "1,0,-9999\n", "line 2: -9999 is used as a number"),
    ],
)
def test_doubtful_content_is_warned_of(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert len(read(text).values) == 1


@pytest.mark.parametrize(
    ("first", "second", "keys"),
    [
        ("2024-01-02", "2024-01-13T15:00", {}),
        ("2024-01-02T01:00+01:00", "2024-01-13 15:00:00Z", {}),
        ("2024-01-02 00:00 UTC", "2024-01-13 10:00 -0500", {}),
        ("2024/1/2", "2024/01/13 15:00", {}),
        ("02.01.2024 00:00", "13.01.2024 15:00", {}),
        ("1/2/2024", "1/13/2024 3:00 PM", {}),
        ("2 Jan 2024", "January 13, 2024 15:00:00", {}),
        ("02/01/24", "13/01/24 15:00", {"date_format": "%d/%m/%y"}),
        ("2024010200", "2024011315", {"date_format": "%Y%m%d%H"}),
    ],
)
def test_dates_become_model_time(read, first, second, keys):
    table = read(f"time;index;value\n{second};0;1\n{first};0;1\n", **DATES, **keys)
    assert table.times.tolist() == [4, 50.5]


@pytest.mark.parametrize(("unit", "time"), [("day", 1.5), ("90min", 24), ("0.5 Hours", 72)])
def test_date_and_time_may_be_two_columns(read, unit, time):
    table = read("Date,Time,0\n2024-01-02,12:00,1\n", time_origin="2024-01-01", time_unit=unit)
    assert table.times.tolist() == [time]


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [("1,234", "comma", 1.234), ("1,234", "point", 1234), ("1.234", "comma", 1234)],
)
def test_a_doubtful_mark_needs_the_key(read, cell, decimal, value):
    text = f"time;index;value\n1;0;{cell}\n"
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*observations\.decimal"):
        read(text)
    assert read(text, decimal=decimal).values.tolist() == [value]


def test_other_cells_can_settle_the_mark(read):
    assert read("time;index;value\n0,5;0;1,234\n").values.tolist() == [1.234]
    assert read("time;index;value\n0.5;0;1.234\n").values.tolist() == [1.234]
    assert read('time,0,1\n1,"1,234","2,000.5"\n').values.tolist() == [1234, 2000.5]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "is empty"),
        (BODY, {}, "no header row"),
        ("2,1,7\n" + CLEAN, {}, "line 1: numbers above the header"),
        (b"\x00\x01\x02\x00\x00\x81" * 9, {}, "binary"),
        (b"PK\x03\x04", {}, "workbook"),
        (CLEAN.encode() + b"\x81", {}, r"line 5.*observations\.encoding"),
        (CLEAN, {"encoding": "klingon"}, "unknown encoding"),
        ("Title\n\n" + HEADER + "\n1,0,high\n", {}, "line 5, column 'value': 'high' is not a"),
        (HEADER + "1,0,2,5\n", {}, "line 2: 4 cell.*semicolons"),
        (HEADER + "1,0\n", {}, "line 2: 2 cell"),
        (HEADER + '1,0,"2\n2,0,3\n', {}, "line 2: a quotation mark"),
        (HEADER + "1,0,inf\n", {}, "line 2.*not finite"),
        (HEADER + "1,0,\n,0,2\n", {}, "line 3: the time is missing"),
        (HEADER + "1,2.5,2\n", {}, "line 2: the index must be a whole number"),
        (HEADER + "1,-1,2\n", {}, "line 2: the index must be a whole number"),
        ("time;index;value\n1;0;2.5\n2;0;2,5\n", {}, "line 3.*mixes decimal points and commas"),
        ("time;index;value\n0.5;0;1,234\n", {}, "line 2.*ambiguous"),
        ("time,index,value,variance\n1,0,2,0\n", {}, "line 2: the variance must be"),
        ("time,index,value,std\n1,0,2,3\n", {}, "'std' may hold the observation error"),
        ("time,index,value,varaince\n1,0,2,3\n", {}, "name it variance"),
        ("time,index,value,Value\n1,0,2,3\n", {}, "both 'value' and 'Value'"),
        ("time,index,x,value\n1,0,2,3\n", {}, "in two ways"),
        ("time,index,reading\n1,0,2\n", {}, "no column 'value'"),
        ("index,value\n1,2\n", {}, "no column 'time'"),
        ("time,lat,lon,value\n1,120,40,3\n", {}, "swapped"),
        ("time,2.5\n1,2\n", {}, r"'2\.5' has no place.*observations\.stations"),
        ("time,A,7\n1,2,3\n", {"stations": {"A": 0}}, "'7' has no place"),
        ("time,A\n1,2\n", {"stations": {"A": 2.0}}, "must be an index such as 3"),
        ("time,A,B\n1,2,3\n", {"stations": {"A": 2, "B": [2]}}, "mixes forms"),
        (HEADER + "2024-01-02,0,1\n", {}, r"line 2.*observations\.time_origin"),
        (HEADER + "01/02/2024,0,1\n", DATES, "line 2.*ambiguous.*date_format, such as %d/%m/%Y"),
        (HEADER + "13/01/2024,0,1\n01/14/2024,0,1\n", DATES, "line 3.*form of the others"),
        (HEADER + "2024-01-02T00:00+02:00,0,1\n2024-01-03,0,1\n", DATES, "line 3.*no time zone"),
        (HEADER + "45293.25,0,1\n", DATES, "line 2.*coded date"),
        (CLEAN, {"time_unit": "month"}, "fixed duration"),
        (CLEAN, {"time_origin": "01/02/2024"}, "must be a date such as"),
    ],
)
def test_bad_input_is_named_in_one_line(read, content, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content, **keys)
    assert "\n" not in str(caught.value)


def test_paths_that_hold_no_text_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with (tmp_path / "large").open("wb") as stream:
        stream.truncate(501_000_000)
    with pytest.raises(InputError, match="above the limit of 500 MB"):
        read_observations(ObservationsConfig(file=str(tmp_path / "large")))


def test_long_netcdf(read):
    columns = {
        "time": [2, 0.5, 7, 0.5],
        "index": [1, 2, 0, 0],
        "value": [1234.5, -3.5, np.nan, 1.25],
    }
    dataset = xr.Dataset({name: ("row", values) for name, values in columns.items()})
    dataset["value"].encoding["_FillValue"] = -999.0
    assert rows(read(dataset)) == EXPECTED


@pytest.mark.parametrize("kind", ["S", "U"])
def test_netcdf_by_station_and_time(read, kind):
    dataset = xr.Dataset(
        {"height": (("station", "time"), [[1, np.nan], [3, 4]]), "variance": ("station", [5, 6])},
        {
            "time": np.array(["2024-01-01T03", "2024-01-02"], dtype="datetime64[ns]"),
            "station": np.array(["Oslo", "Rio"], dtype=kind),
        },
    )
    table = read(dataset, stations={"Rio": 0, "Oslo": 8}, **DATES)
    assert rows(table) == [(0.5, 0, 3, 6), (0.5, 8, 1, 5), (4, 0, 4, 6)]
    located = dataset.assign(lat=("station", np.float32([59.9, -22.9])), lon=("station", [11, -43]))
    assert read(located, **DATES).locations.tolist() == [[-22.9, -43], [59.9, 11], [-22.9, -43]]
    unplaced = read(dataset.drop_vars("station"), **DATES)
    assert unplaced.indices is unplaced.locations is None


@pytest.mark.parametrize(
    ("units", "calendar", "time"),
    [
        ("days since 2024-03-01", "standard", 244),
        ("days since 2024-03-01", "noleap", 240),
        ("hours since 2024-01-01 08:00:00 +03:00", "standard", 1),
    ],
)
def test_cf_times_follow_their_calendar_and_zone(read, units, calendar, time):
    attributes = {"units": units, "calendar": calendar}
    dataset = xr.Dataset(
        {"value": ("time", [3.0]), "index": 0}, {"time": ("time", [1], attributes)}
    )
    assert read(dataset, **DATES).times.tolist() == [time]


def test_one_time_is_picked_without_an_origin(tmp_path):
    path = tmp_path / "observations.csv"
    path.write_text(HEADER + "2024-01-02T06:00,0,1\n2024-01-02T12:00,0,2\n")
    settings = ObservationsConfig(file=str(path), variance=1.0)
    assert read_observations_at(
        settings, analysis_time("2024-01-02 13:00+01:00", None)
    ).values.tolist() == [2]
    with pytest.raises(InputError, match=r"2 times: pick one with offline\.time"):
        read_observations_at(settings, None)
    with pytest.raises(InputError, match="not among the 2 time"):
        read_observations_at(settings, analysis_time("2024-01-02", None))
