"""Match the columns of predicted observations to the members of a forecast, by their labels."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetpf.errors import InputError
from hetpf.observations.table import ObservationTable
from hetpf.settings.numbered_names import series_of

Labels = Sequence[int] | Sequence[str]
# For each member, its column or None.
Matching = list[int | None]


def in_order_of_members(
    table: ObservationTable, members: int, labels: Sequence[str] | None
) -> ObservationTable:
    """Reorder `predicted` to (observations, members), with NaN for a member that it lacks."""
    stated = table.member_labels
    if table.predicted is None:
        return table
    has_labels = stated is not None and len(set(stated)) == len(stated)
    if stated is None or not has_labels or (labels is None and len(stated) >= members):
        table.check_members(members)
        return table
    labels = labels or [str(position) for position in range(members)]
    matching = _match(*_comparable(labels, stated), table.source)
    if spare := [label for column, label in enumerate(stated) if column not in matching]:
        warnings.warn(
            f"{table.source}: the predicted values of member(s) {_listed(spare)} are not used, "
            "because the forecast has no such member",
            stacklevel=2,
        )
    if matching == list(range(len(stated))):
        return table
    predicted = np.full((len(table.predicted), members), np.nan)
    for member, column in enumerate(matching):
        if column is not None:
            predicted[:, member] = table.predicted[:, column]
    return replace(table, predicted=predicted, member_labels=tuple(labels))


def _comparable(members: Sequence[str], columns: Sequence[str]) -> tuple[Labels, Labels]:
    """Turn the labels into numbers if both sides have them, so that 7, 007 and mem007 match."""
    if set(members) & set(columns) and not all(map(str.isdecimal, (*members, *columns))):
        return members, columns
    member_numbers, column_numbers = _numbers_in(members), _numbers_in(columns)
    if member_numbers is None or column_numbers is None:
        return members, columns
    return member_numbers, column_numbers


def _numbers_in(labels: Sequence[str]) -> list[int] | None:
    if all(label.isdecimal() for label in labels):
        return [int(label) for label in labels]
    series = series_of(labels)
    return None if series is None else series.numbers


def _match(members: Labels, columns: Labels, source: str) -> Matching:
    """Find each member's column, by the one numbering in which one side contains the other."""
    fitting = []
    for reading in _readings(members, columns):
        if set(reading) <= set(members) or set(members) <= set(reading):
            column_of = {label: column for column, label in enumerate(reading)}
            fitting.append([column_of.get(label) for label in members])
    if len(fitting) == 1:
        return fitting[0]
    described = (
        f"{source} has predicted values for the members {_listed(columns)}, but the forecast's "
        f"are {_listed(members)}"
    )
    if not fitting and _go_by_position(members, columns):
        warnings.warn(f"{described}: they are matched in this order", stacklevel=3)
        return list(range(len(members)))
    raise InputError(
        f"{described}: give each member one column with its label, which may be empty if the "
        "member failed"
    )


def _readings(members: Labels, columns: Labels) -> list[Labels]:
    """List the columns' labels, and also shifted by one if only one side counts from 0."""
    numbers = [label for label in columns if isinstance(label, int)]
    if not numbers or (0 in members) == (0 in numbers):
        return [columns]
    shift = 1 if 0 in numbers else -1
    return [columns, [number + shift for number in numbers]]


def _go_by_position(members: Labels, columns: Labels) -> bool:
    """Whether to match by position: no label is shared, and no numbers are out of order."""
    if len(members) != len(columns) or set(members) & set(columns):
        return False
    for side in members, columns:
        numbers = _numbers_in([str(label) for label in side])
        if numbers is not None and numbers != sorted(numbers):
            return False
    return True


def _listed(labels: Labels) -> str:
    """List labels for a message, with ranges as in "1 to 4, 6", so that a gap shows."""
    runs: list[list[int | str]] = []
    for label in labels:
        if runs and isinstance(label, int) and runs[-1][-1] == label - 1:
            runs[-1].append(label)
        else:
            runs.append([label])
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0])[:40] for run in runs]
    return ", ".join(texts if len(texts) <= 6 else [*texts[:5], "...", texts[-1]])
