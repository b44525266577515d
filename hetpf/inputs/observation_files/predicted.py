"""Find the columns or variables that hold each member's value for each observation."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path

from hetpf.errors import InputError
from hetpf.inputs.roles import plain_name
from hetpf.inputs.text.delimited import quoted
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.units import conversion


def predicted_positions(
    names: Sequence[str], settings: ObservationsConfig, path: Path
) -> list[int]:
    """Of the names that fit observations.columns.predicted, in the order of their numbers."""
    if settings.predicted_pattern is None:
        return []
    pattern = settings.predicted_pattern.lstrip("/")
    form = r"_?(\d+)".join(map(re.escape, plain_name(pattern).split("*", 1)))
    matches = {at: re.fullmatch(form, plain_name(name)) for at, name in enumerate(names)}
    numbers = {
        at: int(match[match.lastindex or 0]) if "*" in pattern else 0
        for at, match in matches.items()
        if match
    }
    if not numbers:
        forms = dict.fromkeys(re.sub(r"\d+(?=\D*$)", "*", name) for name in names if name)
        close = difflib.get_close_matches(pattern, forms, 8, 0)
        raise InputError(
            f"observations.columns.predicted: nothing in {path} fits {quoted(pattern)}, in which "
            f"* stands for a member's number; choose from {', '.join(close)}"
        )
    if len(set(numbers.values())) < len(numbers):
        raise InputError(
            f"observations.columns.predicted: {path} has {quoted(pattern)} twice for one member; "
            "rename or remove one"
        )
    return sorted(numbers, key=numbers.__getitem__)


def in_value_unit(name: str, unit: str, value_unit: str, path: Path) -> tuple[float, float]:
    """The factor and the offset on a member's values."""
    try:
        return conversion(unit, value_unit)
    except ValueError:
        raise InputError(
            f"{path} gives its values in {value_unit!r}, and {quoted(name)} in {unit!r}: give "
            "both in one unit"
        ) from None
