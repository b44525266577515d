"""Read a first ensemble from NetCDF, NumPy or delimited text."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.cf_time import counts_from_a_date
from hetpf.inputs.text.decoding import read_bytes
from hetpf.inputs.text.delimited import CellTable, read_matrix
from hetpf.inputs.text.number_cells import parse_numbers

MAX_ENSEMBLE_NUMBERS = 500_000_000


def read_ensemble(
    path: Path, state_size: int, encoding: str | None = None, decimal: str | None = None
) -> tuple[Floats, float | None]:
    """The ensemble (members, state), and its model time if the file has one."""
    time, lines = None, None
    if netcdf.is_netcdf(path):
        ensemble, time = _read_netcdf(path)
    elif read_bytes(path, 6) == b"\x93NUMPY":
        ensemble = _read_numpy(path)
    else:
        table = _without_numbered_header(read_matrix(path, encoding))
        ensemble = parse_numbers(table, _state_columns(table), decimal, allow_infinite=True)
        lines = table.lines
    members, entries = ensemble.shape
    if entries != state_size:
        cure = "check the file and the model's size"
        if members == state_size:
            cure = "the ensemble looks transposed, so store it as (members, state)"
        raise InputError(
            f"{path} has {members} member(s) of {entries} entries, but the state has "
            f"{state_size}: {cure}"
        )
    if members < 2:
        raise InputError(f"{path} has {members} member(s): an ensemble needs at least 2")
    if not np.isfinite(ensemble).all():
        member, entry = np.argwhere(~np.isfinite(ensemble))[0]
        place = path if lines is None else f"{path}, line {lines[member]}"
        raise InputError(
            f"{place}: member {member} is not finite at entry {entry} (both count from 0); "
            "correct or remove the member"
        )
    return np.ascontiguousarray(ensemble), time


def check_ensemble_size(numbers: int, path: Path) -> None:
    if numbers > MAX_ENSEMBLE_NUMBERS:
        raise InputError(
            f"{path}: the ensemble has {numbers:,} numbers, above the limit of "
            f"{MAX_ENSEMBLE_NUMBERS:,}; use fewer members, variables or grid points"
        )


def _as_rows(values: Floats) -> Floats:
    return values.reshape(len(values), int(np.prod(values.shape[1:])))


def _read_numpy(path: Path) -> Floats:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError):
        raise InputError(f"{path} is damaged or holds objects: save an array of numbers") from None
    if values.dtype.kind not in "fiu" or values.ndim == 0:
        raise InputError(f"{path} must hold real numbers of shape (members, state)")
    check_ensemble_size(values.size, path)
    return _as_rows(np.array(values, dtype=np.float64))


def _read_netcdf(path: Path) -> tuple[Floats, float | None]:
    with netcdf.open_netcdf(path) as dataset:
        dimensions = netcdf.member_dimensions(dataset)
        if len(dimensions) != 1:
            raise InputError(
                f"{path}: cannot tell which dimension counts the members; name it member "
                f"(the file has {', '.join(dataset.dimensions) or 'none'})"
            )
        found = [
            variable
            for variable in netcdf.data_variables(dataset)
            if dimensions[0] in variable.dimensions
        ]
        named = [variable for variable in found if variable.name == "ensemble"]
        with_state = [variable for variable in found if variable.ndim > 1]
        found = named or with_state or found
        if len(found) != 1:
            raise InputError(
                f"{path} has {len(found)} variables along '{dimensions[0]}': store the whole "
                "state in one variable named ensemble"
            )
        check_ensemble_size(netcdf.size(found[0]), path)
        axis = found[0].dimensions.index(dimensions[0])
        return _as_rows(np.moveaxis(netcdf.read_floats(found[0]), axis, 0)), _time(dataset, path)


def _time(dataset: netcdf.Dataset, path: Path) -> float | None:
    variable = dataset.variables.get("time")
    if variable is None or netcdf.size(variable) != 1:
        return None
    if not netcdf.is_numeric(variable) or counts_from_a_date(netcdf.attribute(variable, "units")):
        warnings.warn(
            f"{path}: its time is a date and is not used; initial.time sets the model time",
            stacklevel=2,
        )
        return None
    time = netcdf.read_coordinate(variable).item()
    return time if np.isfinite(time) else None


def _without_numbered_header(table: CellTable) -> CellTable:
    """Take a first row 0,1,2, which pandas writes, as the header and not as a member."""
    first = table.cells[0].tolist()
    counting = [str(number) for number in range(len(first) + 1)]
    if any(table.names) or len(first) < 2:
        return table
    if first[0].lower() in ("", *netcdf.MEMBER_NAMES) and first[1:] == counting[: len(first) - 1]:
        return dataclasses.replace(table, names=first, cells=table.cells[1:], lines=table.lines[1:])
    if first == counting[:-1] or (first == counting[1:] and len(first) > 3):
        raise InputError(
            f"{table.where(0)} may be a header or a member: delete it if it is a header, or "
            f"write its first number as {first[0]}.0"
        )
    return table


def _state_columns(table: CellTable) -> range:
    """All columns, but for a first one that labels the members."""
    is_labelled = any(table.names) and table.names[0].lower() in ("", *netcdf.MEMBER_NAMES)
    return range(1 if is_labelled else 0, len(table.names))
