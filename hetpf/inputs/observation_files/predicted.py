"""Each member's value for each observation, as the user's own operator computed it.

A gap among these values is one of two things. A member that has none at all has failed: its column
stays NaN, and the run replaces or refuses that member. Any other gap is the operator's, which may
fail at one place for some members or for all: that observation is left out.
"""

import difflib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.geometry.units import conversion
from hetpf.inputs.masking import is_known_fill
from hetpf.inputs.observation_files.columns import Columns, Predictions
from hetpf.inputs.roles import plain_name
from hetpf.inputs.text.delimited import quoted
from hetpf.settings.observation_keys import ObservationsConfig


class MemberColumns(NamedTuple):
    positions: list[int]  # among the file's names, in the order of the members' numbers
    labels: tuple[str, ...] | None  # those numbers as they are written, if the names have any


def member_columns(names: Sequence[str], settings: ObservationsConfig, path: Path) -> MemberColumns:
    """The names that fit observations.columns.predicted."""
    if settings.predicted_pattern is None:
        return MemberColumns([], None)
    pattern = settings.predicted_pattern.lstrip("/")
    before, star, after = plain_name(pattern).partition("*")
    number = r"_?(\d+)" if star else "()"
    form = re.compile(re.escape(before) + number + re.escape(after))
    labels = {}
    for position, name in enumerate(names):
        match = form.fullmatch(plain_name(name))
        if match:
            labels[position] = match[1]
    if not labels:
        patterns = dict.fromkeys(re.sub(r"\d+(?=\D*$)", "*", name) for name in names if name)
        close = difflib.get_close_matches(pattern, patterns, n=8, cutoff=0)
        raise InputError(
            f"observations.columns.predicted: nothing in {path} fits {quoted(pattern)}, in which "
            f"* stands for a member's number; choose from {', '.join(close)}"
        )
    numbers = {position: int(label or 0) for position, label in labels.items()}
    if len(set(numbers.values())) < len(numbers):
        raise InputError(
            f"observations.columns.predicted: {path} has {quoted(pattern)} twice for one member; "
            "rename or remove one"
        )
    positions = sorted(numbers, key=lambda position: numbers[position])
    if not star:
        return MemberColumns(positions, None)
    return MemberColumns(positions, tuple(labels[position] for position in positions))


def leave_out_unpredicted(columns: Columns, predictions: Predictions, file: str) -> None:
    """Leave out rows until each member has a prediction in every remaining row, or in none."""
    is_gap = _is_gap(predictions.values)
    unpredicted = columns.leave_out(np.all(is_gap, axis=1), "without any member's predicted value")
    if unpredicted:
        warnings.warn(
            f"{file}: {unpredicted} values are predicted by no member, and are not used",
            stacklevel=2,
        )
    gaps = np.count_nonzero(is_gap[columns.remaining], axis=0)
    has_failed = gaps == np.count_nonzero(columns.remaining)
    incomplete = columns.leave_out(
        np.any(is_gap[:, ~has_failed], axis=1), "without every member's predicted value"
    )
    if incomplete:
        worst = int(np.where(has_failed, 0, gaps).argmax())
        member = predictions.labels[worst] if predictions.labels else f"{worst} (counted from 0)"
        warnings.warn(
            f"{file}: {incomplete} values lack a member's predicted value, and are not used. "
            f"Member {member} lacks {gaps[worst]}: if it has failed, mark all its values as "
            "missing and set replace_failed",
            stacklevel=2,
        )


def in_value_unit(
    predicted: Floats, units: Sequence[str], value_unit: str, of_salinity: bool, file: str
) -> Floats:
    """Values (rows, members) in their members' `units`. Gaps become NaN."""
    factors, offsets = np.empty(len(units)), np.empty(len(units))
    for member, unit in enumerate(units):
        try:
            factors[member], offsets[member] = conversion(unit, value_unit, of_salinity)
        except ValueError:
            raise InputError(
                f"{file} gives its values in {value_unit!r}, and the members' predicted values in "
                f"{unit!r}: give both in one unit"
            ) from None
    return np.where(_is_gap(predicted), np.nan, factors * predicted + offsets)


def _is_gap(predicted: Floats) -> Booleans:
    return ~np.isfinite(predicted) | is_known_fill(predicted)
