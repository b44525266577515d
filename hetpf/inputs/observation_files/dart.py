"""Read DART's observation sequences, as text or binary, through pydartdiags."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from hetpf.errors import InputError
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.predicted import predicted_positions
from hetpf.inputs.roles import mapped_positions
from hetpf.inputs.text.dates import Clock, in_utc
from hetpf.inputs.text.decoding import read_bytes
from hetpf.settings.observation_keys import ObservationsConfig

_MISSING = -888888.0
# By the first word of what pydartdiags calls them. The surface and "undefined" have no z.
_VERTICALS = {"model": ("number", ""), "pressure": ("pressure", "Pa"), "height": ("height", "m")}


def is_dart(path: Path) -> bool:
    return b"obs_sequence" in read_bytes(path, 24)


def read_dart_columns(path: Path, settings: ObservationsConfig, clock: Clock) -> Columns:
    try:
        from pydartdiags.obs_sequence.obs_sequence import ObsSequence
    except ImportError:
        raise InputError(
            f"{path} is a DART observation sequence: to read it, pip install pydartdiags"
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of its own use of pandas
            sequence = ObsSequence(str(path))
    except Exception as error:  # its parser raises many kinds
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path} is a DART file that pydartdiags cannot read ({cause})") from None
    frame, names = sequence.df, list(sequence.df.columns)
    if len(frame) < _stated_count(sequence.header):
        raise InputError(f"{path} is damaged or cut short: write or copy it again")
    usual = {"value": "observation", "variance": "obs_err_var", "variable": "type"}
    is_spherical = "latitude" in names
    usual |= {"lat": "latitude", "lon": "longitude"} if is_spherical else {"location": "location"}
    mapping = {role: name for role, name in settings.single_columns.items() if role != "depth"}
    positions = mapped_positions(names, usual | mapping, path)
    columns = Columns({}, lambda row: f"{path}, OBS {frame['obs_num'].iloc[row]}", is_dated=True)
    for role, position in positions.items():
        values = frame.iloc[:, position].to_numpy(str if role in ("variable", "quality") else float)
        columns.by_role[role] = values
    columns.leave_out(columns.by_role["value"] == _MISSING, None)
    if members := predicted_positions(names, settings, path):
        predicted = frame.iloc[:, members].to_numpy(float)
        columns.by_role["predicted"] = np.where(predicted == _MISSING, np.nan, predicted)
    # The type of an identity observation is minus its entry of DART's state, counted from 1.
    types = columns.by_role["variable"]
    is_identity = np.strings.startswith(types, "-")
    columns.by_role["variable"] = np.where(is_identity, "IDENTITY", types)
    origin, unit = clock.scale(str(path))
    since_origin = frame["time"].to_numpy("datetime64[us]") - np.datetime64(in_utc(origin))
    columns.by_role["time"] = since_origin / np.timedelta64(unit)
    if is_spherical:
        kinds = np.array([text.split()[0] for text in frame["vert_unit"]])
        _add_vertical(columns, frame["vertical"].to_numpy(float), kinds, settings, path)
    elif is_identity.all() and "variable" not in mapping:
        columns.by_role["index"] = -types.astype(float) - 1
        del columns.by_role["location"], columns.by_role["variable"]
    else:
        warnings.warn(
            f"{path} has locations from 0 to 1: the grid must span the same, as with "
            "model.spacing = 1 / model.size",
            stacklevel=2,
        )
    return columns


def _stated_count(header: list[str]) -> int:
    words = " ".join(header).split()
    return int(words[words.index("num_obs:") + 1]) if "num_obs:" in words else 0


def _add_vertical(
    columns: Columns, z: np.ndarray, kinds: np.ndarray, settings: ObservationsConfig, path: Path
) -> None:
    chosen = ~np.isin(kinds, ["surface", "undefined"])
    if settings.variable is not None:
        listed = [settings.variable] if isinstance(settings.variable, str) else settings.variable
        types = np.strings.lower(columns.by_role["variable"])
        chosen &= np.isin(types, [str(name).lower() for name in listed])
    found = np.unique(kinds[chosen]).tolist()
    if "predicted" in columns.by_role and (len(found) > 1 or set(found) - _VERTICALS.keys()):
        # Nothing is interpolated, so the levels serve only to localize.
        found = [
            kind for kind, _ in Counter(kinds[chosen].tolist()).most_common() if kind in _VERTICALS
        ][:1]
        others = chosen & ~np.isin(kinds, found)
        warnings.warn(
            f"{path} gives {others.sum()} levels as {' and '.join(np.unique(kinds[others]))}: "
            "these are ignored, so vertical_radius does not limit those observations",
            stacklevel=2,
        )
        chosen &= ~others
    if len(found) > 1 or set(found) - _VERTICALS.keys():
        raise InputError(
            f"{path} gives its levels as {' and '.join(found)}: in observations.variable, choose "
            "types that all have a pressure, a height or a model level"
        )
    if found:
        kind, columns.units["z"] = _VERTICALS[found[0]]
        # DART counts levels from 1, and calls an ocean's depth its height.
        columns.by_role["z"] = np.where(chosen, z - (kind == "number"), np.nan)
        is_depth = kind == "height" and "depth" in (settings.columns or {})
        columns.vertical_kind, columns.may_have_gaps = "depth" if is_depth else kind, ("z",)
