"""Read long and wide observation tables into flat columns."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.roles import AXES, assign_roles, role_of
from hetpf.inputs.stations import place_stations, station_key
from hetpf.inputs.text.dates import Clock
from hetpf.inputs.text.delimited import STARTS_AS_NUMBER, CellTable, quoted, read_cells
from hetpf.inputs.text.number_cells import is_missing, looks_like_number, parse_numbers
from hetpf.settings.schema import ObservationsConfig


def read_csv_columns(
    path: Path, settings: ObservationsConfig, clock: Clock
) -> tuple[dict[str, np.ndarray], Callable[[int], str]]:
    """Columns (N,) by role, and a function that tells where in the file a row is."""
    table = read_cells(path, settings.encoding, _likeness, "time,index,value")
    # An unnamed first column holds the row labels that pandas and R write.
    for column, name in enumerate(table.names[1:], 1):
        if not name and any(table.cells[:, column]):
            raise InputError(f"{path}: column {column + 1} has no header; name it, or remove it")
    roles = [role_of(name) for name in table.names]
    if "value" not in roles:
        return _read_wide(table, settings, clock)
    positions = assign_roles(table.names, roles, path)
    numeric = {role: at for role, at in positions.items() if role in ("index", "value", "variance")}
    numeric |= {role: at for role, at in positions.items() if role in AXES}
    times, numbers = _read_numbers(table, positions, list(numeric.values()), settings, clock)
    columns: dict[str, np.ndarray] = dict(zip(numeric, numbers.T, strict=True))
    for role in {"variable", "station"} & positions.keys():
        columns[role] = table.cells[:, positions[role]]
    if times is not None:
        columns["time"] = times
    return columns, table.where


def _likeness(names: list[str]) -> int:
    """How many roles a header of these names would give."""
    roles = set(map(role_of, names)) - {None}
    return len(roles) if sum(map(bool, names)) >= 2 and roles & {"time", "date", "value"} else 0


def _read_wide(
    table: CellTable, settings: ObservationsConfig, clock: Clock
) -> tuple[dict[str, np.ndarray], Callable[[int], str]]:
    named = {column: name for column, name in enumerate(table.names) if name}
    listed = set(map(station_key, settings.stations or {}))
    timing = [
        column
        for column, name in named.items()
        if role_of(name) in ("time", "date") and station_key(name) not in listed
    ]
    stations = [column for column in named if column not in timing]
    names = [named[column] for column in stations]
    if not names or (not listed and "index" in map(role_of, names)):
        raise InputError(f"{table.path} has no column 'value': name the observed numbers so")
    if not timing:
        raise InputError(f"{table.path} has no column 'time' besides its stations: add one")
    headers = [named[column] for column in timing]
    found = assign_roles(headers, [role_of(name) for name in headers], table.path)
    positions = {role: timing[position] for role, position in found.items()}
    if remarks := [column for column in stations if _is_remarks(table, column, listed)]:
        ignored = ", ".join(quoted(named[column]) for column in remarks[:10])
        warnings.warn(f"{table.path}: ignoring {ignored}", stacklevel=2)
        stations = [column for column in stations if column not in remarks]
        names = [named[column] for column in stations]
    places = place_stations(names, settings.stations, lambda _: f"{table.path}, header")
    times, values = _read_numbers(table, positions, stations, settings, clock)
    assert times is not None
    columns = {role: place[np.arange(values.size) % len(names)] for role, place in places.items()}
    columns |= {"time": np.repeat(times, len(names)), "value": values.ravel()}
    return columns, lambda row: table.where(row // len(names), stations[row % len(names)])


def _is_remarks(table: CellTable, column: int, listed: set[str]) -> bool:
    """Whether a column of a wide table has neither a station's name nor any number."""
    name = table.names[column]
    return not (
        name.isdecimal()
        or station_key(name) in listed
        or any(map(STARTS_AS_NUMBER.match, table.cells[:, column]))
    )


def _read_numbers(
    table: CellTable,
    positions: dict[str, int],
    numeric: list[int],
    settings: ObservationsConfig,
    clock: Clock,
) -> tuple[Floats | None, Floats]:
    """Model times (rows,), if the table has any, and the `numeric` columns (rows, columns)."""
    timing = [positions[role] for role in ("date", "time") if role in positions]
    if not timing:
        return None, parse_numbers(table, numeric, settings.decimal)
    cells = table.cells[:, timing[0]].tolist()
    if len(timing) == 2:
        cells = [
            "" if is_missing(day) or is_missing(hour) else f"{day} {hour}"
            for day, hour in zip(cells, table.cells[:, timing[1]], strict=True)
        ]
    first = next((cell for cell in cells if not is_missing(cell)), "0")
    if clock.date_format or len(timing) == 2 or not looks_like_number(first):
        return clock.model_times(cells, table.where), parse_numbers(
            table, numeric, settings.decimal
        )
    # Read together, because the times may show which decimal mark the file uses.
    numbers = parse_numbers(table, timing + numeric, settings.decimal)
    times = numbers[:, 0]
    expects_dates = settings.time_origin is not None or "date" in positions
    if expects_dates and (times >= 10_000).any() and not (times < 10_000).any():
        raise InputError(
            f"{table.where(cells.index(first))}: {quoted(first)} may be a model time or a coded "
            "date; write dates as 2024-01-31 or set observations.date_format, or for model time "
            "name the column time and unset observations.time_origin"
        )
    return times, numbers[:, 1:]
