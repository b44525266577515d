"""Which variables each observation of an offline run may change."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError
from hetpf.inputs.text.delimited import quoted
from hetpf.observations.networks import Reach
from hetpf.observations.placement import Placement
from hetpf.observations.table import matching_names
from hetpf.settings.schema import Config


def reach_of(config: Config, placement: Placement, names: Sequence[str]) -> Reach:
    """Say where each placed observation lies, and which of the fields `names` it may change."""
    table = placement.table
    reach = Reach.of(table.values.size, placement.sites, placement.heights)
    if config.offline.may_change:
        variables = np.full(reach.count, names[0]) if table.variables is None else table.variables
        observed, kinds = np.unique(variables, return_inverse=True)
        by_field = _allowed(config.offline.may_change, observed.tolist(), names)
        allowed, groups = np.unique(by_field, axis=0, return_inverse=True)
        reach = replace(reach, kinds=kinds, groups=groups.ravel(), allowed=allowed)
    return reach.only(np.flatnonzero(placement.reasons == ""))


def _allowed(may_change: dict[str, object], observed: list[str], names: Sequence[str]) -> Booleans:
    """Whether each field may be changed by each observed variable (fields, observed)."""
    allowed = np.ones((len(names), len(observed)), np.bool_)
    # Each key and each observed text stands for the field that it names, if there is one.
    keys = {_field_or_label(str(key), names): key for key in may_change}
    known = list(dict.fromkeys([*names, *keys]))
    labels = [_field_or_label(text, known) for text in observed]
    for label, key in keys.items():
        changed = _changed_fields(key, may_change[key], names)
        allowed[:, [label == each for each in labels]] = changed[:, None]
        if label not in (*labels, *names):
            warnings.warn(
                f"offline.may_change: nothing observes {quoted(label)}; check its spelling",
                stacklevel=2,
            )
    return allowed


def _field_or_label(text: str, names: Sequence[str]) -> str:
    matches = matching_names(text, names)
    return matches[0] if matches else text


def _changed_fields(source: str, targets: object, names: Sequence[str]) -> Booleans:
    listed = list(targets) if isinstance(targets, list | tuple) else [targets]
    unknown = [name for name in listed if name not in names]
    if unknown:
        raise InputError(
            f"offline.may_change.{source}: {quoted(str(unknown[0]))} is not updated; choose from "
            + ", ".join(names)
        )
    return np.array([name in listed for name in names])
