"""The maps of one level of an offline analysis, in the form of those in maps.nc.

maps.nc has only means over each column, so that it stays small. A level is read from the members'
files instead: from the analysis, and from the forecast if that is still as it was.
"""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Field
from hetpf.inputs.masking import may_be_fill
from hetpf.inputs.model_files.description import describe_field
from hetpf.inputs.model_files.grid_files import with_grid
from hetpf.inputs.model_files.masks import mask_of
from hetpf.inputs.model_files.members import find_members
from hetpf.inputs.model_files.pieces import EnsembleFiles, Part
from hetpf.inputs.observation_files.window import analysis_time
from hetpf.parallel.file_workers import FileWorkers
from hetpf.settings.declaring import fill
from hetpf.settings.fingerprint import version_of
from hetpf.settings.observation_keys import OfflineConfig
from hetpf.settings.paths import forecast_files
from hetpf.store.cycles import cycle_folder, set_up_in


def level_maps(result: dict[str, Any], folder: Path, columns: xr.Dataset, level: int) -> xr.Dataset:
    """Return the maps of a `level`, counted from 0, with the sites of maps.nc's `columns`."""
    settings, name = fill(OfflineConfig, result["config"]["offline"]), columns.attrs["variable"]
    time = analysis_time(settings.time, result["config"]["observations"].get("date_format"))
    names = [Path(each) for each in result["outputs"] if each.startswith("analysis/")]
    analysis, _ = find_members([folder / each for each in names], settings, time, FileWorkers())
    with analysis.open(0) as own, with_grid(own, settings) as file:
        field = describe_field(file, own.variables[name])
        mask = mask_of(file, field)
    part = _level_of(field, level)
    mean, spread = _moments(analysis, part)
    # Land that the file does not declare is the same in all members.
    is_shown = np.isfinite(mean) & ~((spread == 0) & ((mean == 0) | may_be_fill(mean)))
    if mask is not None:
        is_shown &= part.of(mask)
    if not is_shown.any():
        raise InputError(f"--level: '{name}' has no values on level {level}")
    maps = dict(zip(field.space, map(part.of, field.positions()), strict=True))
    maps |= {"analysis_mean": mean, "analysis_spread": spread}
    paths = _forecast_paths(result, folder, settings, names)
    if paths:
        before, maps["forecast_spread"] = _moments(
            find_members(paths, settings, time, FileWorkers())[0], part
        )
        maps["increment"] = mean - before
    [axis] = field.other_axes
    where = f"level {level}"
    if not axis.numbered:
        where += f" ({axis.name} = {axis.coordinates[level]:g} {axis.unit}".rstrip() + ")"
    by_point = {key: ("point", values[is_shown]) for key, values in maps.items()}
    return columns.drop_dims("point").assign(by_point).assign_attrs(level=where)


def _level_of(field: Field, level: int) -> Part:
    if len(field.other_axes) != 1:
        raise InputError(f"--level: '{field.name}' has no single dimension of levels")
    axis = field.dimensions.index(field.other_axes[0].name)
    if not 0 <= level < field.shape[axis]:
        raise InputError(f"--level: '{field.name}' has the levels 0 to {field.shape[axis] - 1}")
    return Part(field, axis, slice(level, level + 1))


def _moments(files: EnsembleFiles, part: Part) -> tuple[Floats, Floats]:
    """Return the mean and the spread (entries,) of the members that have a file."""
    sound = [file for file in range(len(files.paths)) if file not in files.lost]
    members = np.vstack(
        [each for file in sound for each in files.read([*files.pieces(part, file)])]
    )
    return members.mean(axis=0, dtype=np.float64), (members - members[0]).std(axis=0, ddof=1)


def _forecast_paths(
    result: dict[str, Any], folder: Path, settings: OfflineConfig, names: list[Path]
) -> list[Path]:
    """List the forecast's files. The list is empty if they are gone or have changed."""
    cycles = result.get("scored_cycles", 1) + (result["config"]["spinup"] or 0)
    if settings.advance and cycles > 1:
        forecast = cycle_folder(folder, cycles - 1).forecast
        is_there = forecast.is_dir() and result.get("set_up") in (None, set_up_in(folder))
        return [forecast / name.relative_to("analysis") for name in names] if is_there else []
    with contextlib.suppress(InputError):
        paths = forecast_files(settings)
        if version_of(filter(Path.exists, paths)) == result["code"].get("offline.forecast"):
            return paths
    return []
