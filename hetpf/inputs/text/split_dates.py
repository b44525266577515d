"""Join a date that a table spreads over several columns, such as year, month, day and hour."""

import re
from collections.abc import Collection
from dataclasses import replace

from hetpf.inputs.text.delimited import CellTable
from hetpf.inputs.text.number_cells import is_missing

# The first mm is the month and the second the minute, as in NDBC's files.
_PARTS = {
    "year": "year|yyyy|yy|yr",
    "month": "month|mon?|mm",
    "day": "day|dd|dy",
    "hour": "hour|hh|hr",
    "minute": "minute|min|mm|mn|mi",
    "second": "second|sec|ss",
}


def date_parts(names: list[str], taken: Collection[int]) -> dict[str, int]:
    """Find the column of the year, the month and so on, among the `names` not yet `taken`."""
    found: dict[str, int] = {}
    for part, form in _PARTS.items():
        for at, name in enumerate(names):
            is_free = at not in taken and at not in found.values()
            if is_free and re.fullmatch(form, name):
                found[part] = at
                break
    return found


def with_joined(table: CellTable, parts: dict[str, int], name: str) -> CellTable:
    """Join the `parts` into one date column `name`, in the first one's place."""

    def joined(row: list[str]) -> str:
        if any(map(is_missing, row)):
            return ""
        # Tables that went through a spreadsheet or pandas have 7.0 for 7.
        numbers = dict(zip(parts, (re.sub(r"\.0*$", "", cell) for cell in row), strict=True))
        day = "-".join(numbers[part].zfill(2) for part in ("year", "month", "day") if part in parts)
        clock = ":".join(numbers.get(part, "0").zfill(2) for part in ("hour", "minute", "second"))
        return f"{day} {clock}".strip()

    positions, cells = list(parts.values()), table.cells.copy()
    cells[:, positions[0]] = [joined(row) for row in cells[:, positions].tolist()]
    names = ["" if at in positions else old for at, old in enumerate(table.names)]
    names[positions[0]] = name
    return replace(table, names=names, cells=cells)
