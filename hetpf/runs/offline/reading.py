"""Read the forecast and the observations of an offline run, and fit them to each other."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.heights import entry_positions, vertical_scale
from hetpf.inputs.calendars import Date
from hetpf.inputs.model_files.forecast import Forecast, fields_to_update, read_forecast
from hetpf.inputs.model_files.levels import with_levels
from hetpf.inputs.model_files.masks import warn_of_unmasked
from hetpf.inputs.model_files.members import find_members
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_files.window import analysis_time, read_observations_at
from hetpf.observations.placement import Placement, place
from hetpf.observations.table import ObservationTable
from hetpf.runs.offline import state as offline_state
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.member_matching import in_order_of_members
from hetpf.runs.offline.state import Cycle
from hetpf.settings.schema import Config

NAME_CURE = "set offline.variables"


def read_inputs(
    config: Config, paths: list[Path], executors: Executors, cycle: Cycle | None
) -> tuple[Forecast, Placement, dict[str, Floats]]:
    """Read the fields to update, the observations placed in them, and any heights by field."""
    time = analysis_time(config.offline.time, config.observations.date_format)
    time = time if cycle is None else cycle.time
    files, stated = find_members(paths, config.offline, time, executors.files)
    offline_state.check_lost_files(config, files)
    date = stated if isinstance(stated, Date) else None
    read: Callable[[], ObservationTable]
    read = functools.partial(read_observations_at, config.observations, time, date)
    # Two threads must not be inside the NetCDF library at once.
    if cycle is None and not is_netcdf(Path(str(config.observations.file))):
        read = executors.read_meanwhile(read)
    forecast = read_forecast(files, config.offline, executors.files)
    table = read() if cycle is None else cycle.table
    executors.expect_tiles()
    named = [] if table.variables is None else np.unique(table.variables).tolist()
    forecast = fields_to_update(forecast, config.offline, named)
    observed = observed_names(table, forecast, config)
    if config.filter.localized:
        if table.predicted is not None and table.locations is None and table.indices is None:
            raise table.without_place()
        forecast = offline_state.on_one_grid(forecast, observed, config)
    forecast = offline_state.with_periods(forecast, config)
    offline_state.check_against_forecast(config, forecast)
    warn_of_unmasked(forecast.fields, config.offline)
    table = in_order_of_members(table, files.members, files.labels)
    fields = []
    for field in forecast.fields:
        if config.vertical_radius or (field.name in observed and "z" in table.axes):
            fields.append(with_levels(field, forecast.files, forecast.failed, config.offline))
        else:
            fields.append(field)
    scale, heights = None, {}
    if config.vertical_radius:
        scale = vertical_scale(fields)
        heights = {field.name: entry_positions(field, scale) for field in fields}
    numbers = table.field_numbers([field.name for field in fields], NAME_CURE)
    placement = place(table, fields, [forecast.valid(field) for field in fields], numbers, scale)
    return forecast, placement, {name: each for name, each in heights.items() if each is not None}


def observed_names(table: ObservationTable, forecast: Forecast, config: Config) -> set[str]:
    names = [field.name for field in forecast.fields]
    if table.predicted is not None and table.indices is None:
        # They observe no variable of ours, and need only a grid to lie on.
        return {next((field.name for field in forecast.fields if field.space), names[0])}
    is_open = table.variables is None and len(names) > 1 and config.offline.variables is None
    if is_open and table.values.size:
        raise InputError(
            f"{table.source} does not say which of {', '.join(names)} is observed: add a column "
            "variable, or set observations.variable"
        )
    return {names[number] for number in np.unique(table.field_numbers(names, NAME_CURE))}
