"""The filter's memory across tiles: each gets its part of the last one, and returns a new part.

A domain is known by its column, its height and its first field. So the memory carries over although
the tiles follow the observations, and levels and masks may move from one analysis to the next.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.subdomains import choices_in_columns
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.memory import Memory
from hetpf.observations.networks import Reach
from hetpf.settings.observation_keys import MEMORY_FILE
from hetpf.settings.schema import Config
from hetpf.store.memory import PlacedMemory
from hetpf.store.tiles import Outcome

# Stands in for the height of a domain that has no level, so that it is near only to its like.
_NO_LEVEL = 1e300


class DomainPlaces(NamedTuple):
    """The column, the height and the first field of each domain, as arrays (domains,)."""

    columns: Integers
    heights: Floats
    fields: Integers


def first_memory(config: Config, forecast: Forecast) -> PlacedMemory:
    """Read the memory of offline.previous, or make one that has learnt nothing."""
    shapes = ", ".join(f"{field.name}{list(field.shape)}" for field in forecast.fields)
    state = f"{shapes}, localized" if config.filter.localized else f"{shapes}, not localized"
    none = np.empty(0, np.int64)
    fresh = PlacedMemory(Memory(), none, np.empty(0), none, none, state)
    if config.offline.previous is None:
        return fresh
    earlier = PlacedMemory.read(Path(config.offline.previous, MEMORY_FILE))
    if earlier.memory.by_domain and earlier.state != state:
        if config.runs_program:  # whose variables join as they gain spread
            return replace(fresh, memory=Memory(others=earlier.memory.others))
        raise InputError(
            f"offline.previous analysed {earlier.state}, but this run has {state}: keep the "
            "variables and the kind of filter, or drop offline.previous"
        )
    return replace(earlier, state=state)


def part_for(placed: PlacedMemory, columns: Integers) -> PlacedMemory:
    """Return the memory of the domains in these ascending `columns`."""
    first = np.searchsorted(placed.columns, columns, "left")
    counts = np.searchsorted(placed.columns, columns, "right") - first
    own = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    learnt = {name: values[own] for name, values in placed.memory.by_domain.items()}
    return replace(
        placed,
        memory=Memory(learnt, placed.memory.others),
        columns=placed.columns[own],
        heights=placed.heights[own],
        groups=placed.groups[own],
    )


def memory_at(placed: PlacedMemory, places: DomainPlaces) -> Memory:
    """Each domain takes over from the one at the nearest height that held its first field.

    One in a column that was masked starts afresh.
    """
    is_known = np.isin(places.columns, placed.columns)
    choices = choices_in_columns(placed.columns, places.columns[is_known])
    before = np.nan_to_num(placed.heights[choices], nan=_NO_LEVEL)
    gaps = np.abs(before - np.nan_to_num(places.heights[is_known, None], nan=_NO_LEVEL))
    groups = placed.field_groups[places.fields[is_known]]
    gaps[placed.groups[choices] != groups[:, None]] = np.inf
    nearest = choices[:, 0] + gaps.argmin(axis=1)
    learnt = {}
    for name, values in placed.memory.by_domain.items():
        learnt[name] = np.full(is_known.size, np.nan)
        learnt[name][is_known] = values[nearest]
    return Memory(learnt, placed.memory.others)


def learnt_outcome(memory: Memory, places: DomainPlaces) -> Outcome:
    entries = memory.by_domain | places._asdict()
    return {f"memory {name}": values for name, values in entries.items()}


class Learning:
    """Gathers the filter's new memory from each tile's last outcome."""

    def __init__(self) -> None:
        self._parts: dict[str, list[np.ndarray]] = {}

    def add(self, outcome: Outcome) -> None:
        for name in outcome:
            if name.startswith("memory "):
                self._parts.setdefault(name.removeprefix("memory "), []).append(outcome[name])

    def gathered(self, checked: PlacedMemory, reach: Reach, fields: int) -> PlacedMemory:
        """Join the tiles' parts. `checked` has what is not by domain."""
        if not self._parts:
            return checked
        whole = {name: np.concatenate(parts) for name, parts in self._parts.items()}
        order = np.argsort(whole["columns"], kind="stable")
        learnt = {name: whole[name][order] for name in whole if name not in DomainPlaces._fields}
        field_groups = np.zeros(fields, np.int64) if reach.groups is None else reach.groups
        return replace(
            checked,
            memory=Memory(learnt, checked.memory.others),
            columns=whole["columns"][order],
            heights=whole["heights"][order],
            groups=field_groups[whole["fields"][order]],
            field_groups=field_groups,
        )
