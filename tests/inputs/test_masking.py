"""Attributes that the NetCDF library would misread."""

import netCDF4
import numpy as np
import pytest
from pytest import approx

from hetpf.errors import InputError
from hetpf.inputs.masking import is_known_fill
from hetpf.inputs.netcdf import read_floats

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(stored, **attributes):
        with netCDF4.Dataset(tmp_path / "file.nc", "w") as file:
            file.createDimension("row", len(stored))
            variable = file.createVariable("t", stored.dtype, ["row"])
            variable[:] = stored
            variable.setncatts(attributes)
            return read_floats(variable)

    return read


@pytest.mark.parametrize("missing", [-99.9, "-99.9", np.float32(-99.9), [1e20, -99.9]])
def test_a_missing_value_of_any_type(read, missing):
    assert read(np.float32([-99.9, 2]), missing_value=missing) == approx([np.nan, 2], nan_ok=True)


def test_a_range_of_floats_on_packed_numbers(read):
    packing, stored = {"scale_factor": 0.01, "add_offset": 270.0}, np.int16([900, 1000, 1200])
    found = read(stored, valid_range=[0.0, 1100], **packing)
    assert found == approx([279, 280, np.nan], nan_ok=True)
    assert read(stored, valid_range=[185.16, 331.16], **packing) == approx([279, 280, 282])
    with pytest.raises(InputError, match="state the range in packed numbers"):
        read(stored, valid_range=np.float32([1, 2]), **packing)


@pytest.mark.parametrize(
    "stated",
    [
        {"valid_range": [150.0, 281]},
        {"valid_range": np.float32([150, 281])},
        {"valid_range": [-500.0, 281]},
        {"valid_max": 281.0},
        {"valid_min": 150.5, "valid_max": 281.5},
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_range_in_the_unpacked_unit(read, stated, sign):
    packing = {"scale_factor": sign * 0.01, "add_offset": 270.0}
    found = read(np.int16([sign * 900, sign * 1100, sign * 1200, -32767]), **stated, **packing)
    assert found == approx([279, 281, np.nan, np.nan], nan_ok=True)


def test_an_unpacked_range_on_unsigned_numbers(read):
    packing = {"scale_factor": 0.5, "_Unsigned": "true", "missing_value": np.int8(-1)}
    found = read(np.uint8([10, 200, 202, 255]).view(np.int8), valid_range=[0.0, 100], **packing)
    assert found == approx([5, 100, np.nan, np.nan], nan_ok=True)


def test_a_scale_factor_as_text(read):
    with pytest.raises(InputError, match="scale_factor as text"):
        read(np.int16([1]), scale_factor="0.01")


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_fill_values_are_known_in_either_precision_and_large_measurements_are_not(precision):
    fills = np.array([-999.9, -888888, 1e20, 9.96921e36, -1e34], precision)
    values = np.array([-998, 0, 8.1e22, np.inf, np.nan], precision)
    assert is_known_fill(fills).all()
    assert is_known_fill(fills.astype(np.float64)).all()
    assert not is_known_fill(values).any()
