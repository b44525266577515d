"""All that decides which entries an observation reaches: its place, its height and its variable."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.inputs.text.delimited import quoted
from hetpf.observations.placement import Placement
from hetpf.observations.table import matching_names
from hetpf.settings.schema import Config


@dataclass(frozen=True)
class Reach:
    """Variables that the same observations may change form a group."""

    sites: Floats | None  # (observations, dimensions)
    heights: Floats  # (observations,) NaN for one that reaches all levels
    kinds: Integers | None = None  # (observations,)
    groups: Integers | None = None  # (fields,)
    allowed: Booleans | None = None  # (groups, kinds)

    @property
    def count(self) -> int:
        return self.heights.size

    @property
    def group_count(self) -> int:
        return 1 if self.allowed is None else len(self.allowed)

    @property
    def changed_groups(self) -> Booleans | None:
        """(observations, groups), or None if each may change all."""
        return None if self.allowed is None else self.allowed.T[self.kinds]

    def only(self, rows: Integers) -> "Reach":
        sites = None if self.sites is None else self.sites[rows]
        kinds = None if self.kinds is None else self.kinds[rows]
        return replace(self, sites=sites, heights=self.heights[rows], kinds=kinds)


def reach_of(config: Config, placement: Placement, names: Sequence[str]) -> Reach:
    """Of the observations that have a place. `names` are those of the fields."""
    table, limits = placement.table, config.offline.may_change or {}
    heights = np.full(table.values.size, np.nan) if placement.heights is None else placement.heights
    reach = Reach(placement.sites, heights)
    if limits:
        variables = np.full(heights.size, names[0]) if table.variables is None else table.variables
        observed, kinds = np.unique(variables, return_inverse=True)
        allowed = np.ones((len(names), observed.size), np.bool_)
        # Each key and each observed text stands for the field that it names, if there is one.
        keys = {_field_or_label(str(source), names): source for source in limits}
        labels = [_field_or_label(text, [*dict.fromkeys([*names, *keys])]) for text in observed]
        for label, source in keys.items():
            changed = _changed_fields(source, limits[source], names)
            allowed[:, [label == each for each in labels]] = changed[:, None]
            if label not in (*labels, *names):
                warnings.warn(
                    f"offline.may_change: nothing observes {quoted(label)}; check its spelling",
                    stacklevel=2,
                )
        allowed, groups = np.unique(allowed, axis=0, return_inverse=True)
        reach = replace(reach, kinds=kinds, groups=groups.ravel(), allowed=allowed)
    return reach.only(np.flatnonzero(placement.reasons == ""))


def _field_or_label(text: str, names: Sequence[str]) -> str:
    return [*matching_names(text, names), text][0]


def _changed_fields(source: str, targets: object, names: Sequence[str]) -> Booleans:
    listed = list(targets) if isinstance(targets, list | tuple) else [targets]
    if unknown := [name for name in listed if name not in names]:
        raise InputError(
            f"offline.may_change.{source}: {quoted(str(unknown[0]))} is not updated; choose from "
            + ", ".join(names)
        )
    return np.array([name in listed for name in names])
