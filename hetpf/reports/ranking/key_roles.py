"""The role of each column of settings. It follows from the schema, so a new key needs no entry."""

import math
from typing import Any

import pandas as pd

from hetpf.settings.declaring import walk
from hetpf.settings.schema import Config
from hetpf.store.score_table import VERSION_OF
from hetpf.store.stored_settings import DEFAULTS

_KINDS = {key: field.metadata["kind"] for key, field in walk(Config)}


def sets_problem(key: str) -> bool:
    """Runs that differ in such a key do not compete: more members or better data always win."""
    if key in ("model", "ensemble_size", "cycles", "spinup") or key.startswith(VERSION_OF):
        return True
    return "." in key and not key.startswith("filter.")


def tuning_keys(points: pd.DataFrame, varying: list[str]) -> list[str]:
    """Of the varying keys, the method's numbers, such as α and the radius."""
    return [key for key in varying if not sets_problem(key) and numbers_among(points[key])]


def numbers_among(values: pd.Series) -> list[float]:
    """The distinct ones, in order."""
    return sorted({value for value in values if isinstance(value, float) and not math.isnan(value)})


def is_numeric(values: pd.Series) -> bool:
    return all(isinstance(value, float) and math.isfinite(value) for value in values)


def open_edge(key: str, value: Any, tried: pd.Series) -> str | None:
    """Whether the value is the "lowest" or "highest" tried, with sensible values beyond it."""
    numbers = numbers_among(tried)
    if len(numbers) < 2:
        return None
    # At its default, such as an inflation of 1, an option is switched off.
    if value == numbers[0] and value not in (0, DEFAULTS.get(key)):
        return "lowest"
    if value == numbers[-1] and math.isfinite(value) and (value != 1 or _allows(key, 2)):
        return "highest"
    return None


def _allows(key: str, value: float) -> bool:
    try:
        return key not in _KINDS or _KINDS[key].convert(value) is not None
    except (TypeError, ValueError):
        return False
