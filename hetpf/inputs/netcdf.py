"""Open users' NetCDF files and read their variables, with one-line errors."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.cf_time import counts_from_a_date
from hetpf.inputs.classic_netcdf import DamagedFileError, require_complete
from hetpf.inputs.masking import read_masked
from hetpf.inputs.text.dates import duration_seconds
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

    start = read_bytes(path, 4)
    if not start:
        raise DamagedFileError(path, "empty")
    if start not in SIGNATURES:
        # After a crash, a file system may show zeros in place of what was never written.
        if any(signature.startswith(start) for signature in (*SIGNATURES, bytes(4))):
            raise DamagedFileError(path)
        raise InputError(f"{path} is not a NetCDF file: check the path")
    require_complete(path)
    try:
        with netCDF4.Dataset(path) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        raise DamagedFileError(path, detail=str(error)) from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} has the name {error.object[:40].decode('cp1252', 'replace')!r}, which is not "
            "in UTF-8 as NetCDF requires: rename it, as with ncrename"
        ) from None


def size(variable: Variable) -> int:
    return math.prod(variable.shape)


def attribute(variable: Variable, name: str) -> str:
    text = str(getattr(variable, name, ""))
    if "\N{REPLACEMENT CHARACTER}" in text:  # older files write °C in a Western code page
        text = str(variable.getncattr(name, encoding="cp1252"))
    return text.strip()


def is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def read_floats(variable: Variable, part: Any = ...) -> Floats:
    """The unpacked values, with NaN where they are masked."""
    if not is_numeric(variable):
        raise InputError(
            f"{variable.group().filepath()}: variable '{variable.name}' does not hold numbers; "
            "store it as numbers"
        )
    return np.ma.filled(read_masked(variable, part).astype(np.float64), np.nan)


def read_coordinate(variable: Variable, part: Any = ...) -> Floats:
    """Read floats, and let a single-precision 0.1 become 0.1 and not 0.10000000149."""
    values = read_floats(variable, part)
    if variable.dtype != np.float32 or variable.ndim > 1:
        return values
    units = attribute(variable, "units")
    if counts_from_a_date(units):
        return _round_times(values, units.split()[0])
    distinct, inverse = np.unique(values.astype(np.float32), return_inverse=True)
    return distinct.astype(str).astype(np.float64)[inverse].reshape(values.shape)


def _round_times(counts: Floats, step: str) -> Floats:
    """The whole hours, minutes or seconds that are stored as these single-precision counts."""
    seconds, rounded = duration_seconds(step) or 1.0, counts
    for grain in 1, 60, 3600:
        candidates = np.round(counts * seconds / grain) * grain / seconds
        rounded = np.where(candidates.astype(np.float32) == counts, candidates, rounded)
    return rounded


def read_texts(variable: Variable, joined: bool = True) -> np.ndarray:
    """Strings. If `joined`, the last dimension of a character array runs along each text."""
    variable.set_auto_chartostring(False)
    variable.set_auto_mask(False)
    values = np.asarray(variable[...])
    if variable.dtype == "S1":
        if joined:
            letters = np.ascontiguousarray(values)
            values = letters.view(f"S{letters.shape[-1]}")[..., 0]
        try:
            values = np.strings.decode(values, "utf-8")
        except UnicodeDecodeError:
            values = np.strings.decode(values, "cp1252", "replace")
    return np.asarray(np.strings.strip(values.astype(str)), dtype=object)


def long_dimensions(variable: Variable) -> list[str]:
    """Return the variable's dimensions that do not have the length 1."""
    pairs = zip(variable.dimensions, variable.shape, strict=True)
    return [name for name, length in pairs if length != 1]


def member_dimensions(dataset: Dataset) -> list[str]:
    """Return the dimensions that count members, by a coordinate's attribute or else by name."""
    stated = [
        variable.dimensions[0]
        for variable in dataset.variables.values()
        if variable.ndim == 1 and attribute(variable, "standard_name") == "realization"
    ]
    suggested = [name for name in dataset.dimensions if name.lower() in MEMBER_NAMES]
    # Files that are joined along a new dimension may each keep an old one of length 1.
    for names in stated, suggested:
        if long := [name for name in dict.fromkeys(names) if len(dataset.dimensions[name]) > 1]:
            return long
    return list(dict.fromkeys(stated or suggested))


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
