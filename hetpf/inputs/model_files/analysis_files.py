"""Write an analysis as copies of the forecast files in which only the updated entries differ."""

import os
import re
import shutil
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.atomic import atomic_path
from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.forecast import Forecast, as_members
from hetpf.inputs.model_files.records import at_time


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


def write_analysis(
    forecast: Forecast, analysis: Mapping[str, Floats], targets: Sequence[Path]
) -> None:
    """`analysis` holds (members, field.size) for each variable to update."""
    import netCDF4

    clipped: Counter[str] = Counter()
    # No file takes its place before all are complete.
    with ExitStack() as pending:
        start = 0
        for source, target in zip(forecast.files, targets, strict=True):
            temporary = pending.enter_context(atomic_path(target))
            shutil.copyfile(source, temporary)
            with netCDF4.Dataset(temporary, "r+") as dataset:
                member = forecast.member_dimension
                variables = at_time(dataset, member, forecast.time).variables
                rows = slice(start, start + (len(dataset.dimensions[member]) if member else 1))
                for name, values in analysis.items():
                    before = forecast.values[name][rows]
                    clipped[name] += _update(variables[name], member, before, values[rows])
                    if not np.array_equal(before, values[rows], equal_nan=True):
                        _renew_attributes(dataset[name])
            start = rows.stop
    for name, count in (+clipped).items():
        warnings.warn(
            f"{count} analysis value(s) of '{name}' lie beyond what its type, packing or valid "
            "range can hold and were clipped; store the forecast with a wider range",
            stacklevel=2,
        )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _update(variable: netcdf.Variable, member: str | None, before: Floats, after: Floats) -> int:
    """Store the entries of `after` (members, size) that changed. Returns how many were clipped."""
    variable.set_auto_maskandscale(False)
    stored = np.array(variable[...], dtype=variable.dtype.newbyteorder("="))
    unsigned = netcdf.attribute(variable, "_Unsigned").lower() == "true"
    numbers = stored.view(f"u{stored.itemsize}") if unsigned else stored
    members = as_members(numbers, variable.dimensions, member)
    changed = (after != before) & ~np.isnan(before)
    place = changed.reshape(members.shape)
    members[place], clipped = _pack(variable, after[changed], members[place])
    variable[...] = stored
    return clipped


def _renew_attributes(variable: netcdf.Variable) -> None:
    """Those that describe the values. Each model has its own checksum, and skips an absent one."""
    for name in variable.ncattrs():
        if re.search("checksum|chksum|md5|sha(1|256)|crc32", name.lower()):
            variable.delncattr(name)
        elif name == "actual_range":
            variable.set_auto_maskandscale(True)
            values, kind = netcdf.read_floats(variable), np.asarray(variable.actual_range).dtype
            ends = np.array([np.nanmin(values), np.nanmax(values)])
            variable.actual_range = ends.astype(kind if kind.kind == "f" else np.float64)


def _pack(variable: netcdf.Variable, values: Floats, old: np.ndarray) -> tuple[np.ndarray, int]:
    """`values` (n,) as the file stores them, such that none reads back as masked."""
    import netCDF4

    whole = old.dtype.kind != "f"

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
        return (
            numbers.astype(variable.dtype).astype(old.dtype) if old.dtype.kind == "u" else numbers
        )

    packed = (values - getattr(variable, "add_offset", 0)) / getattr(variable, "scale_factor", 1)
    packed = np.round(packed) if whole else packed
    limits = np.iinfo(old.dtype) if whole else np.finfo(old.dtype)
    lows = [*stated("valid_range")[:1], *stated("valid_min")]
    highs = [*stated("valid_range")[1:], *stated("valid_max")]
    low, high = max([limits.min, *lows]), min([limits.max, *highs])
    new = np.clip(packed, low, high).astype(old.dtype)
    default_fill = netCDF4.default_fillvals[variable.dtype.str[1:]]
    fills = np.append(stated("_FillValue", default_fill), stated("missing_value"))
    while (hit := np.isin(new, fills) & (new != old)).any():
        if whole:
            new[hit] = np.where(old[hit] > new[hit], new[hit] + 1, new[hit] - 1)
        else:
            new[hit] = np.nextafter(new[hit], old[hit])
    return new, int(np.count_nonzero((packed < low) | (packed > high)))
