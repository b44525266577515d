"""Write an analysis as copies of the forecast files in which only the updated entries differ."""

import itertools
import math
import os
import re
import shutil
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.atomic import atomic_path
from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.pieces import PART_ENTRIES, EnsembleFiles, Piece, is_packed
from hetpf.inputs.model_files.times import at_time


def analysis_paths(files: Sequence[Path], folder: Path, other_inputs: Sequence[Path]) -> list[Path]:
    """Where each forecast file's analysis goes. None of these is an input under another name."""
    if len({path.name for path in files}) == len(files):
        targets = [folder / path.name for path in files]
    else:
        # One folder a member, with the same file name in each.
        full = [path.parent.resolve() / path.name for path in files]
        targets = [folder / path.relative_to(os.path.commonpath(full)) for path in full]
    inputs = {_identity(path): path for path in (*files, *other_inputs)}
    for target in targets:
        if target.exists() and _identity(target) in inputs:
            raise InputError(
                f"the analysis would overwrite the input {inputs[_identity(target)]}: "
                "choose another hydra.run.dir"
            )
    return targets


@contextmanager
def pending_copies(files: EnsembleFiles, targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Hidden copies of the forecast files. None takes its place before all are complete."""
    with ExitStack() as pending:
        copies = [pending.enter_context(atomic_path(target)) for target in targets]
        for source, copy in zip(files.paths, copies, strict=True):
            shutil.copyfile(source, copy)
        yield copies


def write_changes(
    files: EnsembleFiles, copies: Sequence[Path], changes: Iterable[tuple[Piece, np.ndarray]]
) -> None:
    """Each piece comes with its new values (members, entries), which are NaN where none is."""
    import netCDF4

    clipped: Counter[str] = Counter()
    changed: dict[int, set[str]] = {}
    for file, pieces in itertools.groupby(changes, lambda change: change[0].file):
        with netCDF4.Dataset(copies[file], "r+") as dataset:
            variables = at_time(dataset, files.member_dimension, files.time).variables
            for piece, values in pieces:
                name = piece.part.field.name
                if not (kept := np.isnan(values)).all():
                    clipped[name] += _update(files, variables[name], piece, values, kept)
                    changed.setdefault(file, set()).add(name)
    for file, names in changed.items():
        with netCDF4.Dataset(copies[file], "r+") as dataset:
            for name in names:
                _renew_attributes(dataset[name])
    for name, count in (+clipped).items():
        warnings.warn(
            f"{count} analysis value(s) of '{name}' lie beyond what its type, packing or valid "
            "range can hold and were clipped; store the forecast with a wider range",
            stacklevel=2,
        )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _update(
    files: EnsembleFiles,
    variable: netcdf.Variable,
    piece: Piece,
    values: np.ndarray,
    kept: np.ndarray,
) -> int:
    """Store the `values` that are not `kept`. Returns how many were clipped."""
    variable.set_auto_maskandscale(False)
    index = files.index(variable, piece)
    shape = [len(range(length)[cut]) for length, cut in zip(variable.shape, index, strict=True)]
    native, clipped = variable.dtype.newbyteorder("="), 0
    fits = values.dtype == native and not is_packed(variable) and _needs_no_care(variable, values)
    stored = (
        np.array(variable[index], native) if kept.any() or not fits else np.empty(shape, native)
    )
    unsigned = netcdf.attribute(variable, "_Unsigned").lower() == "true" and native.kind == "i"
    members = files.members_first(
        variable, stored.view(f"u{stored.itemsize}") if unsigned else stored
    )
    values, place = values.reshape(members.shape), ~kept.reshape(members.shape)
    if fits:
        np.copyto(members, values, where=place if kept.any() else True)
    else:
        members[place], clipped = _pack(variable, values[place].astype(np.float64), members[place])
    variable[index] = stored
    return clipped


def _needs_no_care(variable: netcdf.Variable, values: np.ndarray) -> bool:
    """Whether none of these floats is to be clipped, or would read back as masked."""
    low, high, fills = _limits(variable, values.dtype)
    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return low <= least and most <= high and not ((least <= fills) & (fills <= most)).any()


def _renew_attributes(variable: netcdf.Variable) -> None:
    """Those that describe the values. Each model has its own checksum, and skips an absent one."""
    for name in variable.ncattrs():
        if re.search("checksum|chksum|md5|sha(1|256)|crc32", name.lower()):
            variable.delncattr(name)
        elif name == "actual_range":
            ends, kind = _actual_range(variable), np.asarray(variable.actual_range).dtype
            variable.actual_range = ends.astype(kind if kind.kind == "f" else np.float64)


def _actual_range(variable: netcdf.Variable) -> np.ndarray:
    shape, ends = variable.shape, np.full(2, np.nan)
    leading = next(n for n in range(len(shape) + 1) if math.prod(shape[n:]) <= PART_ENTRIES)
    for index in np.ndindex(shape[:leading]):
        values = np.ma.filled(np.ma.asarray(variable[(*index, ...)], np.float64), np.nan)
        values = np.append(values, ends)
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    return ends


def _limits(variable: netcdf.Variable, kind: np.dtype) -> tuple[Any, Any, np.ndarray]:
    """The least and greatest stored numbers of this type that are valid, and the fill values."""
    import netCDF4

    whole = kind.kind != "f"

    def stated(name: str, default: Any = ()) -> np.ndarray:
        numbers = np.ravel(getattr(variable, name, default))
        if numbers.dtype.kind not in "fiu":
            return np.empty(0)
        # The library masks by a range of floats only if the stored type holds them exactly.
        if whole and numbers.dtype.kind == "f" and name.startswith("valid"):
            with np.errstate(invalid="ignore"):
                if (numbers.astype(variable.dtype) != numbers).any():
                    return np.empty(0)
        # The attributes of an _Unsigned variable are signed, as its values are.
        return numbers.astype(variable.dtype).astype(kind) if kind.kind == "u" else numbers

    limits = np.iinfo(kind) if whole else np.finfo(kind)
    lows = [*stated("valid_range")[:1], *stated("valid_min")]
    highs = [*stated("valid_range")[1:], *stated("valid_max")]
    default_fill = netCDF4.default_fillvals[variable.dtype.str[1:]]
    fills = np.append(stated("_FillValue", default_fill), stated("missing_value"))
    return max([limits.min, *lows]), min([limits.max, *highs]), fills


def _pack(variable: netcdf.Variable, values: np.ndarray, old: np.ndarray) -> tuple[np.ndarray, int]:
    """`values` (n,) as the file stores them, such that none reads back as masked."""
    whole, (low, high, fills) = old.dtype.kind != "f", _limits(variable, old.dtype)
    packed = (values - getattr(variable, "add_offset", 0)) / getattr(variable, "scale_factor", 1)
    packed = np.round(packed) if whole else packed
    new = np.clip(packed, low, high).astype(old.dtype)
    while (hit := np.isin(new, fills) & (new != old)).any():
        if whole:
            new[hit] = np.where(old[hit] > new[hit], new[hit] + 1, new[hit] - 1)
        else:
            new[hit] = np.nextafter(new[hit], old[hit])
    return new, int(np.count_nonzero((packed < low) | (packed > high)))
