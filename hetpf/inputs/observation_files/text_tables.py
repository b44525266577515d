"""Read tables of observations, as text or a workbook, into columns.

A long table has a row for each observation. A wide one has a row for each time, and a column for
each station.
"""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.units import is_salinity, plain_unit
from hetpf.inputs.cf_time import counts_from_a_date, model_times_of
from hetpf.inputs.observation_files.columns import Columns, Predictions
from hetpf.inputs.observation_files.flags import companion_flag_names
from hetpf.inputs.observation_files.predicted import member_columns
from hetpf.inputs.observation_files.stations import place_stations, station_key
from hetpf.inputs.roles import (
    AXES,
    assign_roles,
    kind_of_name,
    mapped_kind,
    mapped_positions,
    plain_name,
    role_of,
    unit_in_header,
    unit_in_suffix,
)
from hetpf.inputs.text.dates import UNIT_SECONDS, Clock, zone_of
from hetpf.inputs.text.delimited import STARTS_AS_NUMBER, CellTable, quoted, read_cells
from hetpf.inputs.text.number_cells import is_missing, looks_like_number, parse_numbers
from hetpf.inputs.text.split_dates import date_parts, with_joined
from hetpf.settings.observation_keys import ObservationsConfig

_NUMERIC = ("index", "value", "variance", "std", *AXES)
_TEXTUAL = ("variable", "station", "quality", "unit", "withhold")
# Fortran writes stars for a number that does not fit its format.
_INFINITY = re.compile(r"[-+]?inf(inity)?|\*+", re.IGNORECASE)
# A unit that starts like a number, such as 1, 1e-3 or 0.1 mm.
_SCALED_UNIT = re.compile(r"(10*|0\.0*1|1(\.0*)?e[-+]?\d+|10\^?[-+]?\d+)([ /].*)?", re.IGNORECASE)


def read_text_columns(path: Path, settings: ObservationsConfig, clock: Clock) -> Columns:
    named = {plain_name(str(name)): role for role, name in settings.single_columns.items()}

    def likeness(names: list[str]) -> int:
        """How many roles a header of these names would give."""
        roles = {named.get(plain_name(name)) or role_of(name) for name in names} - {None}
        if {"year", "month", "day"} <= set(map(plain_name, names)):
            roles.add("time")
        if sum(map(bool, names)) < 2 or not roles & {"time", "date", "value"}:
            return 0
        return len(roles)

    table = read_cells(path, settings.encoding, likeness, "time,index,value")
    # An unnamed first column holds the row labels that pandas and R write.
    for column, name in enumerate(table.names[1:], 1):
        if not name and any(table.cells[:, column]):
            raise InputError(f"{path}: column {column + 1} has no header; name it, or remove it")
    mapped = mapped_positions(table.names, settings.single_columns, path)
    table, units = split_units(table)
    table, clock = with_whole_dates(table, units, mapped, clock)
    if "value" in mapped or "value" in map(role_of, table.names):
        return _read_long(table, units, mapped, settings, clock)
    return _read_wide(table, units, mapped, settings, clock)


def split_units(table: CellTable) -> tuple[CellTable, list[str]]:
    """Each column's unit, from its header or from a row of units below that."""
    units = list(map(unit_in_header, table.names))
    if len(table.lines) < 2 or not _is_row_of_units(table.names, table.cells[0].tolist()):
        return table, units
    below = [
        re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", cell.strip("#")) for cell in table.cells[0]
    ]
    units = [unit or other for unit, other in zip(units, below, strict=True)]
    return replace(table, cells=table.cells[1:], lines=table.lines[1:]), units


def _is_row_of_units(names: list[str], cells: list[str]) -> bool:
    """Whether a row holds only words, or also units like 1e-3 beside that of a time or place."""
    numbers = [cell for cell in cells if STARTS_AS_NUMBER.match(cell)]
    if not numbers:
        return not all(map(is_missing, cells))
    has_time_or_place = any(
        role_of(name) in ("time", *AXES) and _is_unit_of_time_or_place(cell)
        for name, cell in zip(names, cells, strict=True)
    )
    return has_time_or_place and all(map(_SCALED_UNIT.fullmatch, numbers))


def _is_unit_of_time_or_place(cell: str) -> bool:
    is_time = cell == "UTC" or counts_from_a_date(cell) or cell.lower() in UNIT_SECONDS
    return is_time or plain_unit(cell) == "degree"


def with_whole_dates(
    table: CellTable, units: list[str], mapped: dict[str, int], clock: Clock
) -> tuple[CellTable, Clock]:
    """Join the year, month and day if no column is the time, or the hour and minute of a date."""
    unmapped = [name for at, name in enumerate(table.names) if at not in mapped.values()]
    roles = {*mapped, *map(role_of, unmapped)}
    parts = date_parts(list(map(plain_name, table.names)), mapped.values())
    if "time" in roles:
        return table, clock
    if "date" in roles:
        parts = {part: parts[part] for part in ("hour", "minute", "second") if part in parts}
        if "hour" not in parts:
            return table, clock
    elif {"year", "month", "day"} <= parts.keys():
        clock = replace(clock, date_format=None)
    else:
        return table, clock
    # The hour's header may state the time zone, which the joined column takes over.
    joined = next(iter(parts.values()))
    units[joined] = units[parts["hour"]] if "hour" in parts else ""
    return with_joined(table, parts, "time"), clock


def _read_long(
    table: CellTable,
    units: list[str],
    mapped: dict[str, int],
    settings: ObservationsConfig,
    clock: Clock,
) -> Columns:
    roles, kinds = list(map(role_of, table.names)), list(map(kind_of_name, table.names))
    vertical = [at for at, kind in enumerate(kinds) if kind]
    members = member_columns(table.names, settings, table.path)
    names = ["" if at in members.positions else name for at, name in enumerate(table.names)]
    positions = assign_roles(names, roles, table.path, mapped, vertical)
    for role, at in positions.items():
        if role in ("value", *AXES) and not units[at]:
            units[at] = unit_in_suffix(table.names[at], role)
    columns = Columns(
        by_role={role: table.cells[:, positions[role]] for role in _TEXTUAL if role in positions},
        where=_without_cells(table).where,
        units={role: units[at] for role, at in positions.items()},
        is_salinity=is_salinity(plain_name(names[positions["value"]])),
    )
    numeric = {role: at for role, at in positions.items() if role in _NUMERIC}
    wanted = [*numeric.values(), *members.positions]
    table = _without_infinities(table, members.positions)
    numbers = read_numbers(table, positions, wanted, settings, clock, columns)
    columns.by_role |= dict(zip(numeric, numbers.T, strict=False))
    if members.positions:
        member_units = [units[at] for at in members.positions]
        columns.predictions = Predictions(numbers[:, len(numeric) :], member_units, members.labels)
    for name in companion_flag_names(names, {role: names[at] for role, at in positions.items()}):
        columns.companion_flags[name] = table.cells[:, names.index(name)]
    if "z" in positions:
        columns.vertical_kind = mapped_kind(mapped) or kinds[positions["z"]]
        # It may be just another measurement, of no use to a field without levels.
        if roles[positions["z"]] is None:
            columns.may_have_gaps = ("z",)
    return columns


def _without_infinities(table: CellTable, members: list[int]) -> CellTable:
    """Empty the infinite cells of members, so that one that blew up only lacks its prediction."""
    if not members:
        return table
    cells = table.cells.copy()
    for column in members:
        for text in filter(_INFINITY.fullmatch, set(cells[:, column].tolist())):
            cells[cells[:, column] == text, column] = ""
    return replace(table, cells=cells)


def _read_wide(
    table: CellTable,
    units: list[str],
    mapped: dict[str, int],
    settings: ObservationsConfig,
    clock: Clock,
) -> Columns:
    listed = set(map(station_key, settings.stations or {}))
    timing = _time_columns(table, mapped, listed)
    stations = [at for at, name in enumerate(table.names) if name and at not in timing]
    _require_wide(table, timing, stations, settings)
    if mapped:
        positions = _with_time_of_day(table, mapped)
    else:
        headers = [table.names[column] for column in timing]
        found = assign_roles(headers, list(map(role_of, headers)), table.path, {})
        positions = {role: timing[position] for role, position in found.items()}
    remarks = [column for column in stations if _is_remarks(table, column, listed)]
    if remarks:
        ignored = ", ".join(quoted(table.names[column]) for column in remarks[:10])
        warnings.warn(f"{table.path}: ignoring {ignored}", stacklevel=2)
        stations = [column for column in stations if column not in remarks]

    names = [table.names[column] for column in stations]
    by_station = place_stations(names, settings.stations, lambda _: f"{table.path}, header")
    by_station["station"] = np.array(names, dtype=object)
    by_station["unit"] = np.array([units[column] for column in stations], dtype=object)
    where_in_table = _without_cells(table).where
    columns = Columns(
        by_role={},
        where=lambda row: where_in_table(row // len(names), stations[row % len(names)]),
        units={role: units[at] for role, at in positions.items()},
    )
    values = read_numbers(table, positions, stations, settings, clock, columns)
    # Each cell becomes a row, in reading order.
    columns.by_role["time"] = np.repeat(columns.by_role["time"], len(names))
    columns.by_role["value"] = values.ravel()
    station_of_row = np.tile(np.arange(len(names)), len(values))
    columns.by_role |= {role: entries[station_of_row] for role, entries in by_station.items()}
    return columns


def _with_time_of_day(table: CellTable, mapped: dict[str, int]) -> dict[str, int]:
    """Add the column `time`, if the user has named the column of the date."""
    if "date" in mapped and "time" in table.names:
        return {"time": table.names.index("time")} | mapped
    return mapped


def _time_columns(table: CellTable, mapped: dict[str, int], listed: set[str]) -> list[int]:
    """Find a wide table's columns of time. A `listed` station may have such a name, as T."""
    if mapped:
        return list(_with_time_of_day(table, mapped).values())
    return [
        column
        for column, name in enumerate(table.names)
        if role_of(name) in ("time", "date") and station_key(name) not in listed
    ]


def _require_wide(
    table: CellTable, timing: list[int], stations: list[int], settings: ObservationsConfig
) -> None:
    """Refuse a table that is not wide, but long with columns of unknown names."""
    maps_more_than_time = (settings.columns or {}).keys() - {"time", "date"}
    places = {role_of(table.names[at]) for at in stations} & {"index", "lat", "x", "location"}
    is_long = maps_more_than_time or (places and not settings.stations)
    if timing and stations and not is_long:
        return
    names = [name for name in table.names if name]
    lacking, example = "'value'", f"value: {table.names[-1]}"
    if not timing and not is_long:
        lacking, example = "'value' or 'time'", f"time: {names[0]}, {example}"
    raise InputError(
        f"{table.path} has no column {lacking}, but {', '.join(names[:30])}: say which is which, "
        f"as in observations.columns={{{example}}}"
    )


def _without_cells(table: CellTable) -> CellTable:
    """Drop the cells, and keep only what a message needs to name a line."""
    return replace(table, cells=table.cells[:0].copy())


def _is_remarks(table: CellTable, column: int, listed: set[str]) -> bool:
    """Whether a column of a wide table has neither a station's name nor any number."""
    name = table.names[column]
    return not (
        name.isdecimal()
        or station_key(name) in listed
        or any(map(STARTS_AS_NUMBER.match, table.cells[:, column]))
    )


def read_numbers(
    table: CellTable,
    positions: dict[str, int],
    numeric: list[int],
    settings: ObservationsConfig,
    clock: Clock,
    columns: Columns,
) -> Floats:
    """The `numeric` columns (rows, columns). The times, if any, go into `columns`."""
    timing = [positions[role] for role in ("date", "time") if role in positions]
    if not timing:
        return parse_numbers(table, numeric, settings.decimal)
    cells = table.cells[:, timing[0]].tolist()
    if len(timing) == 2:
        cells = [
            "" if is_missing(day) or is_missing(hour) else f"{day} {hour}"
            for day, hour in zip(cells, table.cells[:, timing[1]], strict=True)
        ]
    first = next((cell for cell in cells if not is_missing(cell)), "0")
    if clock.date_format or len(timing) == 2 or not looks_like_number(first):
        stated = (columns.units.get(role, "") for role in ("time", "date"))
        clock = replace(clock, zone=zone_of(" ".join(stated), table.path))
        columns.by_role["time"], columns.is_dated = clock.model_times(cells, table.where), True
        return parse_numbers(table, numeric, settings.decimal)
    # Read together, because the times may show which decimal mark the file uses.
    numbers = parse_numbers(table, timing + numeric, settings.decimal)
    times, unit = numbers[:, 0], columns.units.get("time", "")
    expects_dates = settings.time_origin is not None or "date" in positions
    if counts_from_a_date(unit):
        times, columns.is_dated = model_times_of(times, unit, "", clock, str(table.path)), True
    elif expects_dates and (times >= 10_000).any() and not (times < 10_000).any():
        raise InputError(
            f"{table.where(cells.index(first))}: {quoted(first)} may be a model time or a coded "
            "date; write dates as 2024-01-31 or set observations.date_format, or for model time "
            "name the column time and unset observations.time_origin"
        )
    columns.by_role["time"] = times
    return numbers[:, 1:]
