"""Write an analysis as copies of the forecast files in which only the updated entries differ."""

import math
import os
import re
import shutil
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from hetpf.errors import InputError
from hetpf.files import atomic_path
from hetpf.inputs import netcdf
from hetpf.inputs.masking import declared_fills, is_packed, stored_type, valid_range
from hetpf.inputs.model_files.pieces import PART_ENTRIES, EnsembleFiles, Piece
from hetpf.inputs.model_files.view import FileVariable


def analysis_paths(files: Sequence[Path], folder: Path, other_inputs: Sequence[Path]) -> list[Path]:
    """Choose the path of each forecast file's analysis, and refuse to overwrite an input."""
    if len({path.name for path in files}) == len(files):
        targets = [folder / path.name for path in files]
    else:
        # One folder a member, with the same file name in each.
        full = [path.parent.resolve() / path.name for path in files]
        targets = [folder / path.relative_to(os.path.commonpath(full)) for path in full]
    inputs = {_identity(path): path for path in (*files, *other_inputs) if path.exists()}
    for target in targets:
        if target.exists() and _identity(target) in inputs:
            raise InputError(
                f"the {folder.name} would overwrite the input {inputs[_identity(target)]}: "
                "choose another hydra.run.dir"
            )
    return targets


@contextmanager
def pending(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield temporary paths, which replace the `targets` only once all are complete."""
    with ExitStack() as stack:
        yield [stack.enter_context(atomic_path(target)) for target in targets]


def _relabel(files: EnsembleFiles, file: int, copy: Path) -> None:
    """Give a lost member's file its own label, in place of that of the file it was copied from."""
    import netCDF4

    if files.label_variable is None or files.labels is None:
        return
    with netCDF4.Dataset(copy, "r+") as dataset:
        variable = dataset.variables[files.label_variable]
        if netcdf.is_numeric(variable) and files.labels[file].isdecimal():
            variable[...] = int(files.labels[file])
        else:
            warnings.warn(
                f"the analysis of {files.paths[file]} has the {variable.name} of "
                f"{files.paths[files.stand_in]}, because its own is unknown: correct it",
                stacklevel=2,
            )


def write_copy(
    files: EnsembleFiles, file: int, copy: Path, changes: Iterable[tuple[Piece, np.ndarray]]
) -> Counter[str]:
    """Copy a forecast file with its `changes`, and count each variable's clipped values.

    Each piece comes with its new values (members, entries), which are NaN where the old one stays.
    """
    import netCDF4

    shutil.copyfile(files.paths[files.source(file)], copy)
    if file in files.lost:
        _relabel(files, file, copy)
    clipped: Counter[str] = Counter()
    with netCDF4.Dataset(copy, "r+") as dataset:
        for piece, values in changes:
            name, kept = piece.part.field.name, np.isnan(values)
            if not kept.all():
                variable = files.variable_in(dataset, file, name)
                clipped[name] += _update(files, variable, piece, values, kept)
        for name in clipped:  # which are all that have changed
            dataset[name].set_auto_maskandscale(True)
            _renew_attributes(dataset[name])
    return clipped


def warn_of_clipped(clipped: Counter[str]) -> None:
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
    files: EnsembleFiles, shown: FileVariable, piece: Piece, values: np.ndarray, kept: np.ndarray
) -> int:
    """Store the `values` that are not `kept`. Returns how many were clipped."""
    variable, index = shown.stored, files.index(shown, piece)
    variable.set_auto_maskandscale(False)
    native, clipped = variable.dtype.newbyteorder("="), 0
    fits = values.dtype == native and not is_packed(variable) and _needs_no_care(variable, values)
    if fits and not kept.any():  # nothing of the forecast is needed, so it is not read
        cuts = zip(variable.shape, index, strict=True)
        stored = np.empty([len(range(length)[cut]) for length, cut in cuts], native)
    else:
        stored = np.array(variable[index], native)
    members = files.members_first(shown, stored.view(stored_type(variable)))
    values, place = values.reshape(members.shape), ~kept.reshape(members.shape)
    if fits:
        np.copyto(members, values, where=place if kept.any() else True)
    else:
        members[place], clipped = _pack(variable, values[place].astype(np.float64), members[place])
    variable[index] = stored
    return clipped


def _needs_no_care(variable: netcdf.Variable, values: np.ndarray) -> bool:
    """Whether none of these floats is to be clipped, or would read back as masked."""
    (low, high), fills = valid_range(variable), declared_fills(variable)
    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return low <= least and most <= high and not ((least <= fills) & (fills <= most)).any()


def _renew_attributes(variable: netcdf.Variable) -> None:
    """Update `actual_range`, and drop checksums: models differ in them, and skip absent ones."""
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
        values = np.append(netcdf.read_floats(variable, (*index, ...)), ends)
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    return ends


def _pack(variable: netcdf.Variable, values: np.ndarray, old: np.ndarray) -> tuple[np.ndarray, int]:
    """Encode `values` (n,) for the file so that none reads as masked, and count those clipped."""
    whole = old.dtype.kind != "f"
    (low, high), fills = valid_range(variable), declared_fills(variable)
    packed = (values - getattr(variable, "add_offset", 0)) / getattr(variable, "scale_factor", 1)
    packed = np.round(packed) if whole else packed
    new = np.clip(packed, low, high).astype(old.dtype)
    while True:
        # A number that would read as a fill value steps towards the forecast's.
        hit = np.isin(new, fills) & (new != old)
        if not hit.any():
            break
        if whole:
            new[hit] = np.where(old[hit] > new[hit], new[hit] + 1, new[hit] - 1)
        else:
            new[hit] = np.nextafter(new[hit], old[hit])
    return new, int(np.count_nonzero((packed < low) | (packed > high)))
