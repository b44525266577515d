import netCDF4
import numpy as np
import pytest

from hetpf.errors import InputError
from hetpf.inputs.classic_netcdf import require_complete


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("record_types", [[], ["i2"], ["i2", "f8"]])
def test_any_lost_value_is_noticed(tmp_path, form, record_types):
    path = tmp_path / "file.nc"
    with netCDF4.Dataset(path, "w", format=form) as dataset:
        dataset.setncatts({"title": "odd", "numbers": np.int16([1, 2, 3])})
        dataset.createDimension("time", None)
        dataset.createDimension("x", 3)
        dataset.createVariable("fixed", "f4", ("x",), fill_value=-1)[:] = 1
        for kind in record_types:
            dataset.createVariable(kind, kind, ("time", "x"))[:4] = 1
    require_complete(path)
    whole = path.read_bytes()
    for length in len(whole) - 1, len(whole) // 2, 10:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            require_complete(path)
