"""One analysis for a model outside Python: NetCDF forecast in, NetCDF analysis out."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.field_watch import no_spread_warning
from hetpf.errors import DivergenceError, InputError
from hetpf.geometry.heights import entry_positions, vertical_scale
from hetpf.inputs.model_files.analysis_files import analysis_paths, pending_copies
from hetpf.inputs.model_files.forecast import (
    Forecast,
    fields_to_update,
    forecast_date,
    read_forecast,
)
from hetpf.inputs.model_files.level_files import levels_of
from hetpf.inputs.model_files.masks import warn_of_unmasked
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_dart import is_dart
from hetpf.inputs.observation_window import analysis_time, read_observations_at
from hetpf.observations.diagnostics import STATUSES, ObservationLog
from hetpf.observations.placement import Placement, place
from hetpf.observations.table import ObservationTable
from hetpf.runs import offline_state
from hetpf.runs.tiles.analysis import TiledAnalysis
from hetpf.runs.tiles.executors import Threads
from hetpf.settings.paths import forecast_files
from hetpf.settings.schema import Config
from hetpf.store.maps import MAPS, Maps
from hetpf.store.observation_report import REPORT, write_report
from hetpf.store.tiles import TILES, remove_tiles

_CURE = "set offline.variables"


def run_offline(
    config: Config, folder: Path, progress: Callable[[float, float], None] = lambda *_: None
) -> dict[str, Any]:
    """Write the analysis into folder/analysis, and return its entries for result.json."""
    files = forecast_files(config.offline)
    targets = analysis_paths(files, folder / "analysis", [Path(str(config.observations.file))])
    scratch = folder.absolute() / TILES
    with Threads(config.threads) as threads:
        forecast, placement, heights = _read(config, files, threads)
        analysis = TiledAnalysis(config, forecast, placement, scratch, threads, progress)
        try:
            scores, noted = analysis.run(heights)
        except (InputError, DivergenceError):
            analysis.discard_unless_begun()
            raise
        noted += no_spread_warning([f"'{name}'" for name in forecast.without_spread])
        if not scores["observations_used"]:
            noted.append("no observation can be used, so the analysis is the forecast")
        elif config.vertical_radius and not config.offline.may_change:
            missed = _observed_names(placement.table, forecast, config) - analysis.digest.changed
            noted += [
                f"no level of '{name}' is within reach of an observation, so it stays as forecast: "
                "raise vertical_radius, which is in the unit of the levels"
                for name in sorted(missed - set(forecast.without_spread))
            ]
        for message in noted:
            warnings.warn(message, stacklevel=2)
        reported = threads.meanwhile(lambda: write_report(folder / REPORT, analysis.log.report()))
        with pending_copies(forecast.files, targets) as copies:
            analysis.write(copies)
            _add_sites(analysis.digest.maps, forecast, placement, analysis.log)
            analysis.digest.maps.write(folder / MAPS)
            reported()
    remove_tiles(scratch)
    outputs = [target.relative_to(folder).as_posix() for target in targets]
    return {"outputs": [*outputs, REPORT, MAPS]} | scores


def _read(
    config: Config, files: list[Path], threads: Threads
) -> tuple[Forecast, Placement, dict[str, Floats]]:
    """The variables to update, the observations placed among their entries, and for vertical
    localization the heights of those that have levels."""
    time = analysis_time(config.offline.time, config.observations.date_format)
    date = forecast_date(files, config.offline, time)
    read = functools.partial(read_observations_at, config.observations, time, date)
    # Two threads must not be inside the NetCDF library at once, and DART's reader mutes warnings.
    path = Path(str(config.observations.file))
    is_text = not (is_netcdf(path) or is_dart(path))
    wait_for_table = threads.meanwhile(read) if is_text else read
    forecast = read_forecast(files, config.offline, time)
    table = wait_for_table()
    named = [] if table.variables is None else np.unique(table.variables).tolist()
    forecast = fields_to_update(forecast, config.offline, named)
    observed = _observed_names(table, forecast, config)
    if config.filter.localized:
        if table.predicted is not None and table.locations is None and table.indices is None:
            raise table.without_place()
        forecast = offline_state.on_one_grid(forecast, observed, config)
    forecast = offline_state.with_periods(forecast, config)
    offline_state.check_against_forecast(config, forecast)
    warn_of_unmasked(forecast.fields, config.offline)
    if table.predicted is not None:
        table.check_members(forecast.files.members)
    fields = [
        levels_of(files, field, forecast.files.member_dimension, time, config.offline)
        if config.vertical_radius or (field.name in observed and "z" in table.axes)
        else field
        for field in forecast.fields
    ]
    scale = vertical_scale(fields) if config.vertical_radius else None
    heights = {field.name: entry_positions(field, scale) for field in fields if scale}
    numbers = table.field_numbers([field.name for field in fields], _CURE)
    placement = place(table, fields, [forecast.valid(field) for field in fields], numbers, scale)
    return forecast, placement, {name: each for name, each in heights.items() if each is not None}


def _observed_names(table: ObservationTable, forecast: Forecast, config: Config) -> set[str]:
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
    return {names[number] for number in np.unique(table.field_numbers(names, _CURE))}


def _add_sites(maps: Maps, forecast: Forecast, placement: Placement, log: ObservationLog) -> None:
    numbers = placement.table.field_numbers([field.name for field in forecast.fields], _CURE)
    used = log.statuses == STATUSES.index("used")
    for number, field in enumerate(forecast.fields):
        if (
            field.space
            and placement.sites is not None
            and (seen := used & (numbers == number)).any()
        ):
            maps.add_sites(field.name, placement.sites[seen])
