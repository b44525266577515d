"""A user's own names for the columns, and the formats that need them."""

import gzip
from datetime import datetime

import netCDF4
import numpy as np
import openpyxl
import pytest

from hetpf.errors import InputError
from hetpf.inputs.observation_files.reading import read_observations
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATES = {"time_origin": "2024-01-01", "time_unit": "1d"}
IN_BED = {"time": "day", "value": "in_bed"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "observations"


@pytest.fixture
def read(path):
    def read(content=None, **keys):
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_observations(fill(ObservationsConfig, {"file": path, "variance": 9} | keys))

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_two_columns_of_any_name(read, pack):
    table = read(pack(b"Boarding school\nDay;In bed\n1;3\n2;8\n"), columns=IN_BED)
    assert (table.times.tolist(), table.values.tolist(), table.indices) == ([1, 2], [3, 8], None)


def test_a_mapped_name_beats_the_usual_ones(read):
    text = "t,Time,value,T2 [K],sd [mK],index,x,flag\n5,1,0,280,500,9,2,A\n5,2,0,281,-1,9,2,bad\n"
    mapping = {"time": "Time", "value": "T2", "std": "sd", "x": "x", "quality": "flag"}
    table = read(text, columns=mapping, good_quality=["a"])
    assert (table.times.tolist(), table.values.tolist()) == ([1], [280])
    assert (table.variances.tolist(), table.locations.tolist()) == ([0.25], [[2]])
    assert table.left_out == {"not of good quality": 1}


def test_variables_are_chosen_and_translated(read):
    text = "time,variable,index,value\n1,SST,0,1\n1,wind,0,2\n1,sal,0,3\n"
    table = read(text, variable={"sst": "temp", "sal": "salt"})
    assert (table.variables.tolist(), table.values.tolist()) == (["salt", "temp"], [3, 1])
    assert read("time,value\n1,2\n", variable="I").variables.tolist() == ["I"]


@pytest.mark.parametrize(
    "text",
    [
        "time [h],index,value\n36,0,1\n",
        "time (hours since 2024-01-02),index,value\n12,0,1\n",
        "#time index value\n#min - K\n2160 0 1\n",
    ],
)
def test_the_unit_of_time_is_used(read, text):
    assert read(text, **DATES).times.tolist() == [1.5]


def test_a_word_that_is_merely_like_time_is_ignored(read):
    with pytest.warns(UserWarning, match="ignoring 'TIDE'"):
        read("time,index,value,TIDE\n1,0,2,3\n")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("day,in_bed\n1,3\n", {}, "observations.columns={time: day, value: in_bed}"),
        ("day,sick\n1,3\n", {"columns": IN_BED}, "no 'in_bed'; choose from day, sick"),
        ("day,sick\n1,3\n", {"columns": {"sick": "value"}}, "The roles are time"),
        ("time,value,e\n1,3,-1\n", {"columns": {"std": "e"}}, "line 2: the variance must be"),
        ("time,value,q\n1,3,0\n", {"columns": {"quality": "q"}}, "good_quality lists"),
        ("time,value\n1,3\n2,-8\n", {"distribution": "poisson"}, "line 3: the count -8"),
        ("time,value\n1,0.5\n", {"distribution": "poisson"}, "not whole"),
        (
            "time,value\n1,3\n",
            {"distribution": "negative_binomial"},
            "needs observations.dispersion",
        ),
        ("time,value\n1,3\n", {"relative_error": 0.1}, "distribution=proportional"),
        ("time,variable,value\n1,a,3\n", {"variable": "b"}, "choose from a"),
        (gzip.compress(b"time,value\n1,3\n", mtime=0)[:-9], {}, "cut short"),
    ],
)
def test_bad_settings_get_one_line(read, text, keys, message):
    with pytest.raises(InputError) as caught:
        read(text, **keys)
    assert message in str(caught.value) and "\n" not in str(caught.value)


def test_a_workbook(read, path):
    book = openpyxl.Workbook()
    rows = [["Flu"], [], ["day", "in_bed"], [datetime(2024, 1, 2), 1.234], [datetime(2024, 1, 3)]]
    for row in [*rows, [datetime(2024, 1, 3, 12), 8]]:
        book.active.append(row)
    book.save(path)
    table = read(columns=IN_BED, **DATES)
    assert (table.times.tolist(), table.values.tolist()) == ([1, 2.5], [1.234, 8])
    assert table.where(1).endswith("line 6")
    book.active.append([datetime(2024, 1, 5), "=B4*2"])
    book.save(path)
    with pytest.raises(InputError, match="formulas without results"):
        read(columns=IN_BED, **DATES)


def put(group, name, dimensions, values, **attributes):
    values = np.asarray(values)
    variable = group.createVariable(name, values.dtype, dimensions.split())
    variable[...] = values
    variable.setncatts(attributes)


def test_ioda(read, path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("Location", 3)
        put(file, "Location", "Location", [0, 1, 2])
        put(file, "MetaData/latitude", "Location", [41.0, 42, 43])
        put(file, "MetaData/longitude", "Location", [11.0, 12, 13])
        put(file, "MetaData/pressure", "Location", [5e4, 6e4, 7e4], units="Pa")
        put(
            file,
            "MetaData/dateTime",
            "Location",
            [86400] * 3,
            units="seconds since 2024-01-01T00:00:00Z",
        )
        for group, values in {
            "ObsValue": [1.0, 2, 3],
            "ObsError": [0.5] * 3,
            "PreQC": [0, 9, 0],
        }.items():
            put(file, f"{group}/air", "Location", values)
    with pytest.raises(InputError, match="its groups have ObsValue/air"):
        read(**DATES)
    mapping = {"value": "ObsValue/air", "std": "ObsError/air", "quality": "PreQC/air"}
    table = read(columns=mapping, good_quality=0, **DATES)
    assert (table.times.tolist(), table.values.tolist()) == ([1], [1, 3])
    assert table.variances.tolist() == [0.25, 0.25]
    assert table.locations.tolist() == [[5e4, 41, 11], [7e4, 43, 13]]
    assert table.vertical == ("pressure", "Pa")


def test_argo(read, path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("N_PROF", 1)
        file.createDimension("N_LEVELS", 3)
        days = {"units": "days since 2024-01-01 00:00:00 UTC"}
        put(file, "JULD", "N_PROF", [2.5], standard_name="time", **days)
        put(file, "JULD_LOCATION", "N_PROF", [2.6], **days)
        put(file, "LATITUDE", "N_PROF", [41.0], units="degree_north")
        put(file, "LONGITUDE", "N_PROF", [11.0], units="degree_east")
        put(file, "PRES", "N_PROF N_LEVELS", [[5.0, 10, 20]], units="decibar")
        put(file, "TEMP", "N_PROF N_LEVELS", [[16.0, 15, 14]], units="degree_Celsius")
        put(file, "TEMP_QC", "N_PROF N_LEVELS", np.array([list("142")], "S1"))
    with pytest.raises(InputError, match="it has PRES, TEMP"):
        read(**DATES)
    mapping = {"value": "TEMP", "pressure": "PRES", "quality": "TEMP_QC"}
    table = read(columns=mapping, good_quality=[1, 2], **DATES)
    assert (table.times.tolist(), table.values.tolist()) == ([2.5], [16, 14])
    assert table.locations.tolist() == [[5, 41, 11], [20, 41, 11]]
    assert table.value_units.tolist() == ["degree_Celsius"] * 2
