"""Read DART's observation sequences into columns."""

import warnings
from collections import Counter
from datetime import timedelta
from pathlib import Path

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.inputs.cf_time import model_times_of
from hetpf.inputs.observation_files.columns import Columns, Predictions
from hetpf.inputs.observation_files.obs_seq import SIGNATURE, ObsSequence, read_obs_sequence
from hetpf.inputs.observation_files.predicted import member_columns
from hetpf.inputs.roles import mapped_positions
from hetpf.inputs.text.dates import Clock
from hetpf.inputs.text.decoding import read_bytes
from hetpf.observations.table import matching_names
from hetpf.settings.observation_keys import ObservationsConfig

_MISSING = -888888.0
# DART's codes for the kinds of level. Undefined (-2) and the surface (-1) have no z.
_LEVEL_NAMES = {1: "model level", 2: "pressure", 3: "height", 4: "scale height"}
# Our kind and unit, for those that can be used.
_VERTICALS = {
    "model level": ("number", ""),
    "pressure": ("pressure", "Pa"),
    "height": ("height", "m"),
}


def is_dart(path: Path) -> bool:
    return SIGNATURE in read_bytes(path, 24)


def read_dart_columns(path: Path, settings: ObservationsConfig, clock: Clock) -> Columns:
    sequence = read_obs_sequence(path)
    is_spherical = sequence.locations.shape[1] > 1
    named = _named_columns(sequence, path)
    names, arrays = list(named), list(named.values())
    usual = {"value": _name_of_values(names), "variance": "obs_err_var", "variable": "type"}
    usual |= {"lat": "latitude", "lon": "longitude"} if is_spherical else {"location": "location"}
    # The role depth only says how the heights are meant.
    mapping = {role: name for role, name in settings.single_columns.items() if role != "depth"}
    positions = mapped_positions(names, usual | mapping, path)

    columns = Columns(
        by_role={role: arrays[position] for role, position in positions.items()},
        where=lambda row: f"{path}, OBS {row + 1}",
        is_dated=True,
    )
    columns.leave_out(columns.by_role["value"] == _MISSING, None)
    columns.by_role["time"] = _model_times(sequence, settings, clock, path)
    members = member_columns(names, settings, path)
    if members.positions:
        predicted = np.column_stack([arrays[position] for position in members.positions])
        columns.predictions = Predictions(predicted, [""] * predicted.shape[1], members.labels)
    if is_spherical:
        columns.units |= {"lat": "radian", "lon": "radian"}
        _add_levels(columns, sequence, settings, path)
    elif (sequence.types < 0).all() and "variable" not in mapping:
        # The type of an identity observation is minus its entry of DART's state, counted from 1.
        columns.by_role["index"] = -sequence.types - 1.0
        del columns.by_role["location"], columns.by_role["variable"]
    else:
        warnings.warn(
            f"{path} has locations from 0 to 1: the grid must span the same, as with "
            "model.spacing = 1 / model.size",
            stacklevel=2,
        )
    return columns


def _named_columns(sequence: ObsSequence, path: Path) -> dict[str, np.ndarray]:
    """Return the sequence's columns (N,), under the names that observations.columns may use."""
    named: dict[str, np.ndarray] = {}
    for name, copy in zip(sequence.names, sequence.copies.T, strict=True):
        named.setdefault("_".join(name.split()), copy)
    if sequence.locations.shape[1] == 1:
        named["location"] = sequence.locations[:, 0]
    else:
        named["longitude"], named["latitude"], named["vertical"], _ = sequence.locations.T
    numbers, positions = np.unique(np.maximum(sequence.types, -1), return_inverse=True)
    type_names = sequence.type_names | {-1: "IDENTITY"}
    for number in numbers.tolist():
        if number not in type_names:
            raise InputError(f"{path} uses the type {number}, which its header lacks: add it there")
    named["type"] = np.array([type_names[number] for number in numbers.tolist()])[positions]
    named["obs_err_var"] = sequence.variances
    return named


def _name_of_values(names: list[str]) -> str:
    """Find the copy with the values, which may be called "NCEP BUFR observation" or the like."""
    if "observation" not in names:
        for name in names:
            if "observation" in name.lower():
                return name
    return "observation"


def _model_times(
    sequence: ObsSequence, settings: ObservationsConfig, clock: Clock, path: Path
) -> Floats:
    origin, unit = clock.scale(str(path))
    seconds = sequence.days * 86_400.0 + sequence.seconds
    times = model_times_of(seconds, "seconds since 1601-01-01", "", clock, str(path))
    # A model without a calendar starts on day 0, which its user may not think of as a date.
    if settings.time_origin and (times < -timedelta(days=100 * 365) / unit).all():
        raise InputError(
            f"{path} ends on DART's day {sequence.days.max()}, over a century before {origin}: "
            "for day 0, set observations.time_origin=1601-01-01"
        )
    return times


def _add_levels(
    columns: Columns, sequence: ObsSequence, settings: ObservationsConfig, path: Path
) -> None:
    """Add the commonest usable kind of level. A table has one kind, but DART one in each row."""
    _, _, levels, codes = sequence.locations.T
    kinds = np.array([_LEVEL_NAMES.get(int(code), "") for code in codes])
    kinds[~_is_chosen(columns.by_role["variable"].astype(str), settings)] = ""
    counts = Counter(kinds[kinds != ""].tolist())
    usable = [kind for kind, _ in counts.most_common() if kind in _VERTICALS][:1]
    others = sorted(counts.keys() - usable)
    if others and columns.predictions is None:
        raise InputError(
            f"{path} gives its levels as {' and '.join(sorted(counts))}: in observations.variable, "
            "choose types that all have a pressure, a height or a model level"
        )
    if others:
        # Nothing is interpolated, so the levels serve only to localize.
        warnings.warn(
            f"{path} gives {np.isin(kinds, others).sum()} levels as {' and '.join(others)}: "
            "these are ignored, so vertical_radius does not limit those observations",
            stacklevel=2,
        )
    if not usable:
        return
    columns.vertical_kind, columns.units["z"] = _VERTICALS[usable[0]]
    if columns.vertical_kind == "number":
        levels = levels - 1  # DART counts from 1
    if columns.vertical_kind == "height" and "depth" in settings.single_columns:
        columns.vertical_kind = "depth"  # DART calls an ocean's depth its height
    columns.by_role["z"] = np.where(kinds == usable[0], levels, np.nan)
    columns.may_have_gaps = ("z",)


def _is_chosen(types: np.ndarray, settings: ObservationsConfig) -> Booleans:
    """Whether observations.variable lets each row (N,) through."""
    if settings.variable is None:
        return np.ones(types.size, dtype=bool)
    listed = list(settings.field_by_variable)
    return np.isin(types, [name for name in set(types.tolist()) if matching_names(name, listed)])
