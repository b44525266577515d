"""Which rows of a file are good, which are withheld, and the order in which they stand."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hetpf.errors import InputError
from hetpf.inputs.observation_files.reading import read_observations
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.usefixtures("in_empty_folder"),
]
WITHHOLD = {"withhold": "withhold"}


def read(content, **keys):
    if isinstance(content, str):
        Path("file").write_text(content, encoding="utf-8")
    else:
        content.to_netcdf("file")
    return read_observations(fill(ObservationsConfig, {"file": "file", "variance": 1} | keys))


@pytest.mark.parametrize("adjusted", ["", "_ADJUSTED"])
def test_argos_flags_for_position_date_and_pressure(adjusted):
    import netCDF4

    other = "" if adjusted else "_ADJUSTED"
    flags = {"POSITION_QC": "14111 ", "JULD_QC": "813111"}
    flags |= {f"PRES{adjusted}_QC": "211411", f"TEMP{adjusted}_QC": "111141"}
    flags |= {f"PRES{other}_QC": "444444", f"TEMP{other}_QC": "444444"}
    numbers = {"JULD": 1, "LATITUDE": 41, "LONGITUDE": 11, "PRES": 5, "PRES_ADJUSTED": 5}
    with netCDF4.Dataset("file", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("N_PROF", 6)
        for name, number in (numbers | {f"TEMP{adjusted}": range(6)}).items():
            file.createVariable(name, "f4", ["N_PROF"])[:] = number
        for name, letters in flags.items():
            file.createVariable(name, "S1", ["N_PROF"])[:] = np.array(list(letters), "S1")
    names = {"time": "JULD", "value": f"TEMP{adjusted}", "pressure": f"PRES{adjusted}"}
    keys = {"file": "file", "variance": 1, "columns": names}
    with pytest.warns(UserWarning, match="flag 3, 4 or 9 in POSITION_QC, JULD_QC"):
        assert read_observations(fill(ObservationsConfig, keys)).values.size == 6
    keys |= {"columns": names | {"quality": f"TEMP{adjusted}_QC"}, "good_quality": [1]}
    table = read_observations(fill(ObservationsConfig, keys))
    assert table.values.tolist() == [0, 5]
    assert table.left_out == {
        "not of good quality": 1,
        **{f"flagged as bad by {name}": 1 for name in list(flags)[:3]},
    }


@pytest.mark.parametrize(
    ("flag", "good", "kept"), [(1, [1], [0, 1, 4]), (1, [1, 3], [0, 1, 2, 4]), (0, [0], [0, 4])]
)
def test_flags_for_the_place_in_a_table(flag, good, kept):
    rows = [f"1,40,10,{n},{flag},{mark}\n" for n, mark in enumerate(["0", "1", "3.0", "9", ""])]
    text = "time,lat,lon,value,value_qc,position_qc\n" + "".join(rows)
    assert read(text, columns={"quality": "value_qc"}, good_quality=good).values.tolist() == kept


def test_a_column_chooses_what_is_withheld():
    marks = ["1", "TRUE", "yes", "x", "1.0", "0", "False", "no", "", "NA"]
    text = "time,value,withhold\n" + "".join(f"{-n},{n},{mark}\n" for n, mark in enumerate(marks))
    table = read(text, columns=WITHHOLD)
    assert sorted(table.values[table.withheld]) == [0, 1, 2, 3, 4]
    assert table.at_times(4, 6).withheld.tolist() == [False, True]
    with pytest.raises(InputError, match=r"line 12: '0\.5' does not say whether to withhold"):
        read(text + "1,1,0.5\n", columns=WITHHOLD)


@pytest.mark.parametrize("keys", [{}, {"columns": {"value": "value"}}])
def test_a_column_of_that_name_acts_only_when_asked(keys):
    with pytest.warns(UserWarning, match="set observations.columns={withhold: Withhold}"):
        assert read("time,value,Withhold\n1,2,1\n", **keys).withheld is None


@pytest.mark.parametrize("marks", [[0, 1], [False, True], [np.nan, 1], ["no", "yes"]])
def test_a_netcdf_variable_withholds_whole_stations(marks):
    variables = {"t2m": (("time", "index"), [[1.0, 2], [3, 4]]), "spare": ("index", marks)}
    table = read(
        xr.Dataset(variables, {"time": [1, 2], "index": [0, 1]}), columns={"withhold": "spare"}
    )
    assert table.values[table.withheld].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("text", "stations"),
    [
        ("time,Bern,Oslo\n1,1,2\n", {"Bern": 0, "oslo": {"index": 1, "withhold": True}}),
        ("time,0,1\n1,1,2\n", {"1": {"withhold": True}, "0": {"withhold": False}}),
        ("time,site,x,value\n1,Bern,0,1\n1,Oslo,1,2\n", {"OSLO": {"withhold": True}}),
        (
            "time,station,value\n1,Bern,1\n1,Oslo,2\n",
            {"Bern": [0, 1], "Oslo": {"location": [2, 3], "withhold": True}},
        ),
    ],
)
def test_a_listed_station_is_withheld(text, stations):
    table = read(text, stations=stations)
    assert (table.values.tolist(), table.withheld.tolist()) == ([1, 2], [False, True])


def test_a_station_that_cannot_be_withheld():
    stations = {"Olso": {"withhold": True}}
    with pytest.warns(UserWarning, match="withholds 'Olso', but file has no such station"):
        read("time,station,x,value\n1,Oslo,0,1\n", stations=stations)
    with pytest.raises(InputError, match="names none: add a column station"):
        read("time,x,value\n1,0,1\n", stations=stations)
    with pytest.raises(InputError, match="must be true or false, not 'never'"):
        read("time,station,x,value\n1,Oslo,0,1\n", stations={"Oslo": {"withhold": "never"}})


@pytest.mark.parametrize("names", [("temp", "temp"), ("Temp", "Temp"), ("temp", "TEMP")])
@pytest.mark.parametrize("west", [-10.1, 349.9])
def test_the_order_depends_on_nothing_but_what_was_observed(names, west):
    rows = [f"{names[0]},{west},1,0", f"{names[1]},5,2,0", "salt,5,3,0", "salt,5,3,1"]
    for shuffled in itertools.permutations(rows):
        text = "time,lat,variable,lon,value,withhold\n" + "".join(f"1,0,{r}\n" for r in shuffled)
        table = read(text, columns=WITHHOLD)
        assert table.values.tolist() == [3, 3, 1, 2]
        assert table.withheld.tolist() == [False, True, False, False]
