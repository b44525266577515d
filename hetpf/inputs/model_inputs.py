"""Read the table under `model.inputs`, as far as the model's function names its columns.

An argument names a column by its header without the unit, in any letter case, and with an
underscore for whatever else is no letter or digit. So `air_temp` takes "Air temp. [°C]".
Dates and numbers are read as in a table of observations, and by the same keys.
"""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.masking import is_known_fill
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_files.columns import Columns
from hetpf.inputs.observation_files.reading import convert_time_unit, read_columns
from hetpf.inputs.observation_files.text_tables import read_numbers, split_units, with_whole_dates
from hetpf.inputs.roles import plain_name, role_of
from hetpf.inputs.text.dates import Clock
from hetpf.inputs.text.delimited import CellTable, quoted, read_cells
from hetpf.models.inputs import ModelInputs
from hetpf.settings.observation_keys import ObservationsConfig


def argument_name(header: str) -> str:
    # Python normalizes the names in a function's source in the same way.
    plain = plain_name(unicodedata.normalize("NFKC", header))
    return re.sub(r"[\W_]+", "_", plain).strip("_")


def read_input_cells(
    path: Path, settings: ObservationsConfig, arguments: Sequence[str]
) -> CellTable:
    """Read the table of inputs. The function's `arguments` help to tell its header from a title."""
    if is_netcdf(path):
        raise InputError(f"model.inputs takes a table: save {path} as CSV, or give a DataFrame")
    known = {*map(argument_name, arguments), *map(argument_name, _stated_times(settings).values())}

    def likeness(names: list[str]) -> int:
        if sum(map(bool, names)) < 2:
            return 0
        return sum(
            role_of(name) in ("time", "date") or argument_name(name) in known for name in names
        )

    return read_cells(path, settings.encoding, likeness, "time,rain")


def column_of(table: CellTable, argument: str) -> int | None:
    """Find the column that an argument names. The letter case counts only to break a tie."""
    wanted = argument_name(argument)
    found = [at for at, name in enumerate(table.names) if name and argument_name(name) == wanted]
    if len(found) > 1:
        exact = [at for at in found if table.names[at].startswith(argument)]
        if len(exact) != 1:
            headers = " and ".join(quoted(table.names[at]) for at in found)
            raise InputError(f"{table.path}: {headers} fit the argument {argument}; rename one")
        return exact[0]
    return found[0] if found else None


def tabulate_inputs(
    table: CellTable, positions: dict[str, int], settings: ObservationsConfig
) -> ModelInputs:
    """Turn the cells into the model's inputs. `positions` has the column of each argument."""
    headers = {argument: table.names[at] for argument, at in positions.items()}
    table, units = split_units(table)
    if settings.file and is_netcdf(Path(settings.file)):  # whose calendar is the model's
        calendar = read_columns(settings, Clock.of(settings)).clock.calendar
        settings = replace(settings, calendar=calendar)
    # What the keys say of the observations' file need not fit this one, such as a DataFrame's.
    if table.delimiter == ",":
        settings = replace(settings, decimal=None)
    try:
        times, values = _times_and_values(table, units, list(positions.values()), settings)
    except InputError as error:
        try:
            settings = replace(settings, date_format=None)
            times, values = _times_and_values(table, units, list(positions.values()), settings)
        except InputError:
            raise error from None
    suspects = np.argwhere(is_known_fill(values))
    if suspects.size:
        row, column = suspects[0]
        warnings.warn(
            f"{table.where(row, list(positions.values())[column])}: {values[row, column]:g} drives "
            "the model as it stands; if it marks a gap, fill that",
            stacklevel=2,
        )
    undated = np.isnan(times) & ~np.isnan(values).all(axis=1)
    if undated.any():
        raise InputError(f"{table.where(int(undated.argmax()))} has no time: add it, or delete it")
    order = np.argsort(times, kind="stable")[: np.count_nonzero(np.isfinite(times))]
    if order.size < 2:
        raise InputError(f"model.inputs: {table.path} needs at least two rows with a time")
    repeated = np.flatnonzero(np.diff(times[order]) == 0)
    if repeated.size:
        raise InputError(
            f"{table.where(order[repeated[0] + 1])} repeats an earlier time: model.inputs takes "
            "one row for each time, and one column for each input"
        )
    return ModelInputs(str(table.path), table.lines[order], times[order], values[order], headers)


def _times_and_values(
    table: CellTable, units: list[str], wanted: list[int], settings: ObservationsConfig
) -> tuple[Floats, Floats]:
    """Model times (rows,), and the `wanted` columns (rows, columns)."""
    stated = {
        role: at
        for role, header in _stated_times(settings).items()
        for at, name in enumerate(table.names)
        if plain_name(name) == plain_name(header)
    }
    # Beside any other time or date, a column T is a temperature.
    names = ["" if plain_name(name) == "t" else name for name in table.names]
    joined, clock = with_whole_dates(replace(table, names=names), units, stated, Clock.of(settings))
    timing = {
        role: at
        for at, role in reversed(list(enumerate(map(role_of, joined.names))))
        if role in ("time", "date") and at not in stated.values()
    } | stated
    if not timing:
        timing = {"time": _column_t(table, wanted)}
    columns = Columns({}, table.where, {role: units[at] for role, at in timing.items()})
    # The joined date has taken the place of its first part, which may be an input itself.
    cells = np.hstack([joined.cells, table.cells[:, wanted]])
    both = replace(table, cells=cells, names=joined.names + [table.names[at] for at in wanted])
    numeric = list(range(len(names), len(both.names)))
    values = read_numbers(both, timing, numeric, settings, clock, columns)
    convert_time_unit(columns, settings, clock)
    return columns.by_role["time"], values


def _column_t(table: CellTable, wanted: list[int]) -> int:
    for at, name in enumerate(table.names):
        if plain_name(name) == "t" and at not in wanted:
            return at
    names = [name for name in table.names if name]
    raise InputError(
        f"model.inputs: {table.path} has no column 'time' or 'date', but {', '.join(names[:30])}: "
        f"say which it is, as in observations.columns={{time: {names[0]}}}"
    )


def _stated_times(settings: ObservationsConfig) -> dict[str, str]:
    """The headers that observations.columns gives for the time and the date."""
    columns = settings.single_columns
    return {role: str(columns[role]) for role in ("time", "date") if role in columns}
