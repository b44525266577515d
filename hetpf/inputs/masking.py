"""Which numbers mean "missing": known fill values, and those that a NetCDF variable declares.

The NetCDF library masks by a variable's attributes, but it ignores a `missing_value` of another
type, and compares packed numbers with a valid range that is meant for the unpacked ones.
"""

import math
from typing import Any

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError

_RANGES = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")

# Numbers that programs write for "missing", often without declaring them.
_NINES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_ENDS_OF_SHORT_INTEGERS = (-32767.0, -32768.0)
_POWERS_OF_TEN = (-1e10, 1e10, -1e20, 1e20)
_OF_DART_AND_GRIB = (-888888.0, 9.999e20)
KNOWN_FILL_VALUES = _NINES + _ENDS_OF_SHORT_INTEGERS + _POWERS_OF_TEN + _OF_DART_AND_GRIB
_FILLS_IN_BOTH_PRECISIONS = np.union1d(KNOWN_FILL_VALUES, np.array(KNOWN_FILL_VALUES, np.float32))


def is_known_fill(values: np.ndarray) -> Booleans:
    """Mark `KNOWN_FILL_VALUES` and finite sizes from 1e30, such as NetCDF's own 9.97e36."""
    is_huge = (np.abs(values) >= 1e30) & np.isfinite(values)
    return np.isin(values, _FILLS_IN_BOTH_PRECISIONS) | is_huge


def may_be_fill(values: np.ndarray) -> Booleans:
    """Mark known fill values and finite sizes from 1e20. The caller needs more proof, such as
    that all members agree: a column of ozone has 1e23 molecules a square metre."""
    return is_known_fill(values) | ((np.abs(values) >= 1e20) & np.isfinite(values))


def is_packed(variable: Any) -> bool:
    return any(name in _PACKING for name in variable.ncattrs())


def stored_type(variable: Any) -> np.dtype:
    """Return the stored numbers' native dtype. Classic files mark unsigned ones `_Unsigned`."""
    kind: np.dtype = variable.dtype.newbyteorder("=")
    if kind.kind == "i" and str(getattr(variable, "_Unsigned", "")).lower() == "true":
        return np.dtype(f"u{kind.itemsize}")
    return kind


def read_masked(variable: Any, part: Any) -> np.ma.MaskedArray:
    """Read and unpack a `part` of the variable, masked unless the variable's masking is off."""
    for name in _PACKING:
        if isinstance(getattr(variable, name, 0), str):
            raise InputError(f"{_name(variable)} has its {name} as text: store it as a number")
    missing = getattr(variable, "missing_value", None)
    is_foreign = missing is not None and np.ravel(missing).dtype != variable.dtype.newbyteorder("=")
    is_in_doubt = _has_range_of_floats(variable)
    if not variable.mask or not (is_foreign or is_in_doubt):
        return np.ma.asarray(variable[part])

    stored, (low, high) = _read_stored(variable, part), valid_range(variable)
    is_fill = np.isin(stored, declared_fills(variable))
    is_outside = (stored < low) | (stored > high)
    if is_in_doubt and not _is_range_unpacked(variable) and _mostly(is_outside[~is_fill]):
        raise InputError(
            f"{_name(variable)} is packed, and most of its stored numbers lie outside its "
            "valid range: state the range in packed numbers, or remove that attribute"
        )
    values = stored
    if is_packed(variable):
        variable.set_auto_mask(False)
        values = variable[part]
        variable.set_auto_mask(True)
    return np.ma.masked_array(values, is_fill | is_outside)


def declared_fills(variable: Any) -> np.ndarray:
    """Return the variable's `_FillValue` or its type's default, and `missing_value`, as stored."""
    import netCDF4

    default = np.array([netCDF4.default_fillvals[variable.dtype.str[1:]]], variable.dtype)
    own = _stated(variable, "_FillValue")
    return np.append(own if own.size else default, _stated(variable, "missing_value"))


def valid_range(variable: Any) -> tuple[Any, Any]:
    """The least and the greatest stored number that is valid, and that its type can hold."""
    kind, (low, high) = stored_type(variable), _stated_range(variable)
    if kind.kind == "f":
        return max(low, np.finfo(kind).min), min(high, np.finfo(kind).max)
    if _has_range_of_floats(variable) and _is_range_unpacked(variable):
        low, high = _packed(variable, low, high)
    limits = np.iinfo(kind)
    # The slack allows for the rounding of attributes in single precision.
    low = math.ceil(low - 0.05) if low > limits.min else limits.min
    high = math.floor(high + 0.05) if high < limits.max else limits.max
    return low, high


def _has_range_of_floats(variable: Any) -> bool:
    """Whether packed integers state their valid range in floats, as many files do against CF."""
    if variable.dtype.kind == "f" or not is_packed(variable):
        return False
    return any(np.ravel(getattr(variable, name, 0)).dtype.kind == "f" for name in _RANGES)


def _is_range_unpacked(variable: Any) -> bool:
    """Whether a range of floats on packed integers is in the unit of the unpacked values."""
    low, high = _stated_range(variable)
    if any(math.isfinite(end) and end % 1 for end in (low, high)):
        return True
    # By NetCDF's conventions, the type of the packing attributes is that of the unpacked values.
    # A writer who gives every attribute that type shows by a range that the packing cannot reach.
    types = {name: np.ravel(variable.getncattr(name)).dtype for name in variable.ncattrs()}
    range_types = {types[name] for name in _RANGES if name in types}
    has_unpacked_type = any(types[name] in range_types for name in _PACKING if name in types)
    limits, packed = np.iinfo(stored_type(variable)), _packed(variable, low, high)
    slack = 0.01 * (limits.max - limits.min)
    ends = [end for end in packed if math.isfinite(end)]
    if has_unpacked_type and all(limits.min - slack <= end <= limits.max + slack for end in ends):
        return True
    # Otherwise the values decide. They are always the same ones, so that all parts are read alike.
    middle = tuple(slice(max(length // 2 - 8, 0), length // 2 + 8) for length in variable.shape)
    sample = _read_stored(variable, middle)
    sample = sample[~np.isin(sample, declared_fills(variable))]
    fits_unpacked = _mostly((packed[0] <= sample) & (sample <= packed[1]))
    return fits_unpacked and _mostly((sample < low) | (sample > high))


def _packed(variable: Any, low: float, high: float) -> tuple[float, float]:
    offset = float(getattr(variable, "add_offset", 0))
    scale = float(getattr(variable, "scale_factor", 1)) or 1.0
    one, other = (low - offset) / scale, (high - offset) / scale
    return min(one, other), max(one, other)


def _stated_range(variable: Any) -> tuple[float, float]:
    both = _stated(variable, "valid_range").tolist()
    lows = [-math.inf, *both[:1], *_stated(variable, "valid_min").tolist()]
    highs = [math.inf, *both[1:], *_stated(variable, "valid_max").tolist()]
    return max(lows), min(highs)


def _stated(variable: Any, name: str) -> np.ndarray:
    """The numbers of an attribute, as they compare with the stored ones. There may be none."""
    numbers, kind = np.ravel(getattr(variable, name, ())), stored_type(variable)
    if numbers.dtype.kind == "U":
        if name in _RANGES:  # the library ignores these too
            return np.empty(0)
        try:
            numbers = numbers.astype(np.float64)
        except ValueError:  # a word such as "none"
            return np.empty(0)
    if kind.kind == "f":
        with np.errstate(over="ignore"):
            return numbers.astype(kind)
    if kind.kind != variable.dtype.kind and numbers.dtype.kind == "i":
        # The attributes of an _Unsigned variable are signed, as its values are.
        return numbers.astype(kind)
    return numbers


def _read_stored(variable: Any, part: Any) -> np.ndarray:
    """Read a `part` of the variable as it is stored, neither masked nor unpacked."""
    masks, scales = variable.mask, variable.scale
    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[part], variable.dtype.newbyteorder("="))
    variable.set_auto_mask(masks)
    variable.set_auto_scale(scales)
    return stored.view(stored_type(variable))


def _mostly(flags: Booleans) -> bool:
    return bool(2 * np.count_nonzero(flags) > flags.size)


def _name(variable: Any) -> str:
    return f"{variable.group().filepath()}: '{variable.name}'"
