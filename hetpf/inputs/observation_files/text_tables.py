"""Read long and wide tables of observations, as text or a workbook, into columns."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.cf_time import counts_from_a_date, model_times_of
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.predicted import in_value_unit, predicted_positions
from hetpf.inputs.observation_files.stations import place_stations, station_key
from hetpf.inputs.roles import (
    AXES,
    VERTICAL_KINDS,
    assign_roles,
    kind_of_name,
    mapped_positions,
    plain_name,
    role_of,
    unit_in_header,
    unit_in_suffix,
)
from hetpf.inputs.text.dates import Clock, zone_of
from hetpf.inputs.text.delimited import STARTS_AS_NUMBER, CellTable, quoted, read_cells
from hetpf.inputs.text.number_cells import is_missing, looks_like_number, parse_numbers
from hetpf.inputs.text.split_dates import date_parts, with_joined
from hetpf.settings.observation_keys import ObservationsConfig

_NUMERIC = ("index", "value", "variance", "std", *AXES)


def read_text_columns(path: Path, settings: ObservationsConfig, clock: Clock) -> Columns:
    named = {plain_name(str(name)): role for role, name in settings.single_columns.items()}

    def likeness(names: list[str]) -> int:
        """How many roles a header of these names would give."""
        roles = {named.get(plain_name(name)) or role_of(name) for name in names} - {None}
        if {"year", "month", "day"} <= set(map(plain_name, names)):
            roles.add("time")
        return len(roles) if sum(map(bool, names)) >= 2 and roles & {"time", "date", "value"} else 0

    table = read_cells(path, settings.encoding, likeness, "time,index,value")
    # An unnamed first column holds the row labels that pandas and R write.
    for column, name in enumerate(table.names[1:], 1):
        if not name and any(table.cells[:, column]):
            raise InputError(f"{path}: column {column + 1} has no header; name it, or remove it")
    mapped = mapped_positions(table.names, settings.single_columns, path)
    table, units = _split_units(table)
    table, clock = _with_whole_dates(table, units, mapped, clock)
    if "value" in mapped or "value" in map(role_of, table.names):
        return _read_long(table, units, mapped, settings, clock)
    return _read_wide(table, units, mapped, settings, clock)


def _split_units(table: CellTable) -> tuple[CellTable, list[str]]:
    """Each column's unit, from its header or from a first row that holds nothing but words."""
    units = list(map(unit_in_header, table.names))
    first = table.cells[0].tolist() if len(table.lines) > 1 else []
    if all(map(is_missing, first)) or any(map(STARTS_AS_NUMBER.match, first)):
        return table, units
    units = [unit or cell.strip("#[]()") for unit, cell in zip(units, first, strict=True)]
    return replace(table, cells=table.cells[1:], lines=table.lines[1:]), units


def _with_whole_dates(
    table: CellTable, units: list[str], mapped: dict[str, int], clock: Clock
) -> tuple[CellTable, Clock]:
    """Join the year, month and day if no column is the time, or the hour and minute of a date."""
    roles = {
        *mapped,
        *(role_of(n) for at, n in enumerate(table.names) if at not in mapped.values()),
    }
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
    units[next(iter(parts.values()))] = units[parts["hour"]] if "hour" in parts else ""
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
    members = predicted_positions(table.names, settings, table.path)
    names = ["" if at in members else name for at, name in enumerate(table.names)]
    positions = assign_roles(names, roles, table.path, mapped, vertical)
    for role, at in positions.items():
        if role in ("value", *AXES) and not units[at]:
            units[at] = unit_in_suffix(table.names[at], role)
    numeric = {role: at for role, at in positions.items() if role in _NUMERIC}
    columns = Columns(
        {}, _without_cells(table).where, {role: units[at] for role, at in positions.items()}
    )
    wanted = [*numeric.values(), *members]
    numbers = _read_numbers(table, positions, wanted, settings, clock, columns)
    columns.by_role |= dict(zip(numeric, numbers.T, strict=False))
    if members:
        factors, offsets = np.transpose(
            [
                in_value_unit(table.names[at], units[at], columns.units["value"], table.path)
                for at in members
            ]
        )
        columns.by_role["predicted"] = factors * numbers[:, len(numeric) :] + offsets
    for role in {"variable", "station", "quality", "unit"} & positions.keys():
        columns.by_role[role] = table.cells[:, positions[role]]
    if "z" in positions:
        stated = next((kind for kind in VERTICAL_KINDS if kind in mapped), None)
        columns.vertical_kind = stated or kinds[positions["z"]]
        # It may be just another measurement, of no use to a field without levels.
        if roles[positions["z"]] is None:
            columns.may_have_gaps = ("z",)
    return columns


def _read_wide(
    table: CellTable,
    units: list[str],
    mapped: dict[str, int],
    settings: ObservationsConfig,
    clock: Clock,
) -> Columns:
    named = {column: name for column, name in enumerate(table.names) if name}
    listed = set(map(station_key, settings.stations or {}))
    if "date" in mapped and "time" in table.names:
        mapped = {"time": table.names.index("time")} | mapped
    timing = list(mapped.values()) or [
        column
        for column, name in named.items()
        if role_of(name) in ("time", "date") and station_key(name) not in listed
    ]
    stations = [column for column in named if column not in timing]
    names = [named[column] for column in stations]
    is_long = (settings.columns or {}).keys() - {"time", "date"} or (
        not listed and {"index", "lat", "x", "location"} & set(map(role_of, names))
    )
    if not timing or not names or is_long:
        example = f"value: {table.names[-1]}"
        if not timing and not is_long:
            example = f"time: {next(iter(named.values()))}, {example}"
        raise InputError(
            f"{table.path} has no column 'value'"
            + " or 'time'" * (not timing and not is_long)
            + f", but {', '.join(list(named.values())[:30])}: say which is which, as in "
            f"observations.columns={{{example}}}"
        )
    positions = mapped
    if not mapped:
        headers = [named[column] for column in timing]
        found = assign_roles(headers, list(map(role_of, headers)), table.path, {})
        positions = {role: timing[position] for role, position in found.items()}
    if remarks := [column for column in stations if _is_remarks(table, column, listed)]:
        ignored = ", ".join(quoted(named[column]) for column in remarks[:10])
        warnings.warn(f"{table.path}: ignoring {ignored}", stacklevel=2)
        stations = [column for column in stations if column not in remarks]
        names = [named[column] for column in stations]
    places = place_stations(names, settings.stations, lambda _: f"{table.path}, header")
    locate = _without_cells(table).where
    columns = Columns(
        {},
        lambda row: locate(row // len(names), stations[row % len(names)]),
        {role: units[at] for role, at in positions.items()},
    )
    values = _read_numbers(table, positions, stations, settings, clock, columns)
    places["unit"] = np.array([units[column] for column in stations], dtype=object)
    times = np.repeat(columns.by_role["time"], len(names))
    columns.by_role = {role: at[np.arange(values.size) % len(names)] for role, at in places.items()}
    columns.by_role |= {"time": times, "value": values.ravel()}
    return columns


def _without_cells(table: CellTable) -> CellTable:
    """Enough to name a line for as long as the run lasts."""
    return replace(table, cells=table.cells[:0].copy())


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
