"""Read a NetCDF variable whose attributes the library would misread."""

import warnings
from typing import Any

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError

_RANGES = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")

# Numbers that programs write for "missing", often without declaring them.
KNOWN_FILL_VALUES = (
    *(-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0),
    *(-32767.0, -32768.0),  # the ends of a short integer
    -888888.0,  # DART
    *(-1e10, 1e10, -1e20, 1e20),
    9.999e20,  # GRIB tools
)
_FILLS_IN_BOTH_PRECISIONS = np.union1d(KNOWN_FILL_VALUES, np.array(KNOWN_FILL_VALUES, np.float32))


def is_known_fill(values: np.ndarray) -> Booleans:
    """One of `KNOWN_FILL_VALUES`, or a finite size from 1e30, such as NetCDF's own 9.97e36."""
    is_huge = (np.abs(values) >= 1e30) & np.isfinite(values)
    return np.isin(values, _FILLS_IN_BOTH_PRECISIONS) | is_huge


def may_be_fill(values: np.ndarray) -> Booleans:
    """Also any finite size from 1e20, for callers with more evidence, such as that all members
    agree. Alone that is no proof: a column of ozone has 1e23 molecules a square metre."""
    return is_known_fill(values) | ((np.abs(values) >= 1e20) & np.isfinite(values))


def read_masked(variable: Any, part: Any) -> np.ma.MaskedArray:
    """The unpacked values. A missing_value also counts if its type is not the variable's."""
    stated = {name: np.ravel(variable.getncattr(name)) for name in variable.ncattrs()}
    if texts := [name for name in _PACKING if name in stated and stated[name].dtype.kind == "U"]:
        raise InputError(f"{_name(variable)} has its {texts[0]} as text: store it as a number")
    kind, missing = variable.dtype.newbyteorder("="), stated.get("missing_value")
    is_packed = kind.kind != "f" and any(name in stated for name in _PACKING)
    in_doubt = is_packed and any(stated[n].dtype.kind == "f" for n in _RANGES if n in stated)
    is_regular = not in_doubt and (missing is None or missing.dtype == kind)
    if is_regular or not variable.mask:
        return np.ma.asarray(variable[part])

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "WARNING: .* not used since it")
        values = np.ma.asarray(variable[part])
    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[part])
    variable.set_auto_maskandscale(True)
    is_missing = np.isin(stored, _as_stored(missing, kind))
    if in_doubt:
        fills = np.isin(stored, stated.get("_FillValue", [])) | (
            np.abs(stored) == np.iinfo(kind).max
        )
        is_masked = np.ma.getmaskarray(values)[~fills & ~is_missing]
        if is_masked.size and is_masked.mean() > 0.5:
            raise InputError(
                f"{_name(variable)} is packed, and most of its stored numbers lie outside its "
                "valid range: state the range in packed numbers, or remove that attribute"
            )
    return np.ma.masked_where(is_missing, values, copy=False)


def _as_stored(missing: np.ndarray | None, kind: np.dtype) -> np.ndarray:
    try:
        numbers = np.array([] if missing is None else missing, dtype=np.float64)
    except ValueError:  # a word such as "none"
        return np.empty(0)
    with np.errstate(over="ignore"):
        return numbers.astype(kind) if kind.kind == "f" else numbers


def _name(variable: Any) -> str:
    return f"{variable.group().filepath()}: '{variable.name}'"
