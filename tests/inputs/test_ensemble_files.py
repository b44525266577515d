import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hetpf.errors import InputError
from hetpf.inputs import ensembles
from hetpf.inputs.ensembles import read_ensemble

ENSEMBLE = np.random.default_rng(0).normal(size=(3, 4))
ROWS = "\n".join(",".join(map(repr, row)) for row in ENSEMBLE.tolist()) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "a,b,c,d\n" + ROWS,
        "First ensemble of run 3\n\nx0,x1,x2,x3\n" + ROWS,
        "# made by hand\n" + ROWS.replace(",", "  "),
        ROWS.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        pd.DataFrame(ENSEMBLE).to_csv(),
        pd.DataFrame(ENSEMBLE, columns=list("abcd")).to_csv(index_label="Member"),
    ],
)
def test_text_reads_back_exactly(tmp_path, text):
    path = tmp_path / "first.csv"
    path.write_bytes(text.encode("utf-16"))
    ensemble, time = read_ensemble(path, 4)
    assert ensemble.tolist() == ENSEMBLE.tolist()
    assert time is None


def test_numpy_fields_are_flattened(tmp_path):
    np.save(tmp_path / "first.npy", np.asfortranarray(ENSEMBLE.reshape(3, 2, 2)))
    assert read_ensemble(tmp_path / "first.npy", 4)[0].tolist() == ENSEMBLE.tolist()


def test_netcdf_gives_its_time(tmp_path):
    variables = {
        "ensemble": (("member", "state"), ENSEMBLE),
        "old": (("member", "state"), -ENSEMBLE),
    }
    xr.Dataset(variables, {"time": 2.5}).to_netcdf(tmp_path / "first.nc")
    ensemble, time = read_ensemble(tmp_path / "first.nc", 4)
    assert (ensemble.tolist(), time) == (ENSEMBLE.tolist(), 2.5)


def test_netcdf_members_are_found_by_name(tmp_path):
    field = ENSEMBLE.reshape(3, 2, 2).transpose(1, 0, 2)
    dataset = xr.Dataset({"h": (("y", "ens", "x"), field)}, {"time": np.datetime64("2024-01-01")})
    dataset.to_netcdf(tmp_path / "first.nc")
    with pytest.warns(UserWarning, match="initial.time"):
        ensemble, time = read_ensemble(tmp_path / "first.nc", 4)
    assert (ensemble.tolist(), time) == (ENSEMBLE.tolist(), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n5,6\n", "transposed"),
        ("1,2\n3,4\n", "2 entries, but the state has 3: check"),
        ("1,2,3\n", "at least 2"),
        ("a,b,c\n1,2,3\n4,inf,6\n", "line 3: member 1 is not finite at entry 1"),
        ("NA,NA,NA\n1,2,3\n4,5,6\n", "line 1: member 0 is not finite"),
        ("one,2,3\n1,2,3\n4,5,6\n", "line 1, column 1: 'one' is not a number"),
        ("0,1,2\n1.5,2.5,3.5\n4.5,5.5,6.5\n", "line 1 may be a header or a member"),
        ("1,2,3\n4,5\n", "line 2: 2 cell"),
        ("a,b,c\n", "no rows of numbers"),
    ],
)
def test_bad_text_is_named(tmp_path, text, message):
    (tmp_path / "first.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_ensemble(tmp_path / "first.csv", 3)


def test_bad_binary_files_are_named(tmp_path, monkeypatch):
    xr.Dataset({"h": (("a", "b"), ENSEMBLE)}).to_netcdf(tmp_path / "unnamed.nc")
    with pytest.raises(InputError, match="name it member"):
        read_ensemble(tmp_path / "unnamed.nc", 4)
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="holds objects"):
        read_ensemble(tmp_path / "objects.npy", 4)
    np.save(tmp_path / "large.npy", ENSEMBLE)
    monkeypatch.setattr(ensembles, "MAX_ENSEMBLE_NUMBERS", 11)
    with pytest.raises(InputError, match="above the limit of 11"):
        read_ensemble(tmp_path / "large.npy", 4)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_cut_netcdf_file_is_refused(tmp_path, kind):
    path = tmp_path / "first.nc"
    xr.Dataset({"h": (("member", "x"), np.ones((30, 40)))}).to_netcdf(path, format=kind)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="cut short"):
        read_ensemble(path, 40)
