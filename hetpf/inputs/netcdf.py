"""Open users' NetCDF files and read their variables, with one-line errors."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_bytes

# netCDF4 is imported late, so its classes cannot be named here.
Dataset = Any
Variable = Any

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
MEMBER_NAMES = frozenset(
    {"member", "members", "mem", "ens", "ensemble", "ens_member", "ensemble_member", "member_id"}
    | {"realization", "realisation", "number"}
)


def is_netcdf(path: Path) -> bool:
    return read_bytes(path, 4) in SIGNATURES


@contextmanager
def open_netcdf(path: Path) -> Iterator[Dataset]:
    import netCDF4

    if not is_netcdf(path):
        raise InputError(f"{path} is not a NetCDF file: check the path")
    damaged = f"{path} is damaged or cut short: write or copy it again"
    try:
        with netCDF4.Dataset(path) as dataset:
            # The library reads zeros from beyond the end of a classic file.
            if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < sum(
                size(variable) * variable.dtype.itemsize for variable in dataset.variables.values()
            ):
                raise InputError(damaged)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"{damaged} ({error})") from None


def size(variable: Variable) -> int:
    return math.prod(variable.shape)


def attribute(variable: Variable, name: str) -> str:
    return str(getattr(variable, name, "")).strip()


def is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def read_floats(variable: Variable) -> Floats:
    """The unpacked values, with NaN where they are masked."""
    if not is_numeric(variable):
        raise InputError(
            f"{variable.group().filepath()}: variable '{variable.name}' does not hold numbers; "
            "store it as numbers"
        )
    return np.ma.filled(np.ma.asarray(variable[...]).astype(np.float64), np.nan)


def read_coordinate(variable: Variable) -> Floats:
    """As read_floats, but a single-precision 0.1 becomes 0.1, not 0.10000000149."""
    values = read_floats(variable)
    if variable.dtype != np.float32 or variable.ndim > 1:
        return values
    distinct, inverse = np.unique(values.astype(np.float32), return_inverse=True)
    return distinct.astype(str).astype(np.float64)[inverse].reshape(values.shape)


def spread_over(values: np.ndarray, own: Sequence[str], dimensions: Sequence[str]) -> np.ndarray:
    """Transpose `values`, whose dimensions are `own`, to broadcast against `dimensions`."""
    order = [own.index(name) for name in dimensions if name in own]
    shape = [values.shape[own.index(name)] if name in own else 1 for name in dimensions]
    return values.transpose(order).reshape(shape)


def member_dimensions(dataset: Dataset) -> list[str]:
    return [
        name
        for name in dataset.dimensions
        if name.lower() in MEMBER_NAMES
        or attribute(dataset.variables.get(name), "standard_name") == "realization"
    ]


def data_variables(dataset: Dataset) -> list[Variable]:
    """The numeric variables that are not coordinates, or descriptions of other variables."""
    described = {
        word
        for holder in (dataset, *dataset.variables.values())
        for name in ("coordinates", "bounds", "grid_mapping", "cell_measures")
        for word in attribute(holder, name).split()
    }
    return [
        variable
        for name, variable in dataset.variables.items()
        if is_numeric(variable) and variable.dimensions != (name,) and name not in described
    ]
