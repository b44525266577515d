"""The columns that judge a row: whether it is good, and whether it is withheld."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.stations import withheld_stations
from hetpf.inputs.roles import plain_name
from hetpf.inputs.text.delimited import quoted
from hetpf.inputs.text.number_cells import is_missing
from hetpf.settings.observation_keys import ObservationsConfig

# Doubtful, bad and missing, on the scales of Argo, OceanSITES, QARTOD and WOCE. The user's list of
# good flags cannot judge a time or a place, which is often sound but "estimated" (8).
_BAD_FLAGS = {"3", "4", "9"}
_YES = {"1", "true", "t", "yes", "y", "x"}
_NO = {"0", "false", "f", "no", "n"}


def companion_flag_names(names: Sequence[str], name_by_role: Mapping[str, str]) -> list[str]:
    """Return the `names` of the flags on the value, its time or its place: NAME_QC, POSITION_QC."""
    roles = name_by_role.keys() & {"value", "time", "date", "z", "lat", "lon"}
    wanted = {f"{plain_name(name_by_role[role])}_qc" for role in roles}
    if "lat" in roles:
        wanted.add("position_qc")
    return [
        name for name in names if plain_name(name) in wanted and name not in name_by_role.values()
    ]


def keep_good_quality(columns: Columns, settings: ObservationsConfig) -> None:
    flags = columns.by_role.pop("quality", None)
    if (flags is None) != (settings.good_quality is None):
        raise InputError(
            "observations.columns.quality names the flags, and observations.good_quality lists "
            "those to accept, such as [0] or [1,2]: give both"
        )
    if flags is None:
        _warn_of_unheeded_flags(columns, settings)
        return
    good = {_plain_flag(flag) for flag in settings.good_quality or ()}
    columns.leave_out(~_is_among(flags, good), "not of good quality")
    for name, companions in columns.companion_flags.items():
        if "0" in good and "1" not in good:
            # This is another scale, on which only the user knows what is good.
            is_bad = ~_is_among(companions, {*good, ""})
        else:
            is_bad = _is_among(companions, _BAD_FLAGS - good)
        columns.leave_out(is_bad, f"flagged as bad by {name}")


def _warn_of_unheeded_flags(columns: Columns, settings: ObservationsConfig) -> None:
    objecting = [
        name
        for name, flags in columns.companion_flags.items()
        if (_is_among(flags, _BAD_FLAGS) & columns.remaining).any()
    ]
    if objecting:
        warnings.warn(
            f"{settings.file}: values with the flag 3, 4 or 9 in {', '.join(objecting)} are used; "
            "to leave them out, set observations.columns.quality and observations.good_quality",
            stacklevel=2,
        )


def mark_withheld(columns: Columns, settings: ObservationsConfig) -> None:
    """Make the role withhold true or false, from the file's marks and the config's stations."""
    by_role = columns.by_role
    if "withhold" in by_role:
        marks = by_role["withhold"]
        unclear = np.flatnonzero(~_is_among(marks, {*_YES, *_NO, ""}) & columns.remaining)
        if unclear.size:
            raise InputError(
                f"{columns.where(int(unclear[0]))}: {quoted(marks[unclear[0]])} does not say "
                "whether to withhold the value; write 1 or 0, true or false, or yes or no"
            )
        by_role["withhold"] = _is_among(marks, _YES)
    at_stations = withheld_stations(by_role.get("station"), settings)
    if at_stations is not None:
        by_role["withhold"] = by_role.get("withhold", False) | at_stations


def _is_among(flags: np.ndarray, wanted: Collection[str]) -> Booleans:
    """Mark the `flags` (N,), which may be numbers or text, that are among the `wanted` ones."""
    texts, positions = np.unique(flags.astype(str), return_inverse=True)
    return np.array([_plain_flag(text) in wanted for text in texts], dtype=bool)[positions]


def _plain_flag(text: str) -> str:
    """Tables that went through a spreadsheet or pandas have 1.0 for 1. A missing flag is ""."""
    text = text.strip()
    return "" if is_missing(text) else re.sub(r"\.0*$", "", text.lower())
