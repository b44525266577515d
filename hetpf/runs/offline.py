"""One analysis for a model outside Python: NetCDF forecast in, NetCDF analysis out."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.field_watch import no_spread_warning
from hetpf.errors import InputError
from hetpf.geometry.localization import Domains, make_domains
from hetpf.inputs.model_files.analysis_files import analysis_paths, write_analysis
from hetpf.inputs.model_files.forecast import Forecast, forecast_date, read_forecast
from hetpf.inputs.model_files.level_files import levels_of
from hetpf.inputs.observation_window import analysis_time, read_observations_at
from hetpf.observations.diagnostics import STATUSES, ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.observations.likelihood import Likelihood
from hetpf.observations.networks import NetworkBuilder
from hetpf.observations.placement import Placement, place, warn_of_zeros_as_land
from hetpf.observations.screening import Screening
from hetpf.observations.table import ObservationTable
from hetpf.runs import offline_state
from hetpf.runs.one_analysis import DiagnosedAnalysis, analyse_once
from hetpf.runs.predictions import with_predictions
from hetpf.settings.paths import forecast_files
from hetpf.settings.schema import Config
from hetpf.store.maps import MAPS, Maps
from hetpf.store.observation_report import REPORT, write_report

_CURE = "set offline.variables"


def run_offline(config: Config, folder: Path) -> dict[str, Any]:
    """Write the analysis into folder/analysis, and return its entries for result.json."""
    files, settings = forecast_files(config.offline), config.observations
    targets = analysis_paths(files, folder / "analysis", [Path(str(settings.file))])
    forecast, placement = _read(config, files)
    ensemble, table = offline_state.as_state(forecast, config), placement.table
    warn_of_zeros_as_land(placement, ensemble)
    grid = offline_state.grid_of(forecast) if config.filter.localized else None
    cost_mask = offline_state.cost_mask(forecast, config)
    domains = make_domains(len(ensemble), grid, cost_mask, config.cost_radius)

    screening = Screening(settings, distribution_of(settings), config.inflation, config.seed)
    rows = np.flatnonzero(placement.reasons == "")
    builder = NetworkBuilder(domains, grid, config.loc_radius, screening)
    if table.predicted is None:
        network = builder.for_placed(placement, rows)
    else:
        table.check_members(ensemble.shape[1])
        network = builder.for_sites(rows, placement.sites)
        given = table.predicted, grid, placement.sites
        network, ensemble = with_predictions(network, ensemble, *given)
    offered = Likelihood(network, table.values[rows], table.variances[rows] ** -0.5)
    log = ObservationLog(screening, 1, table, placement.reasons)
    sizes = {f"'{name}'": size for name, size in offline_state.entry_counts(forecast).items()}
    rng, in_km = np.random.default_rng(config.seed), grid is not None and grid.spherical
    analysis = analyse_once(config, ensemble, offered, log, rng, sizes, in_km)

    noted = analysis.warnings + no_spread_warning([f"'{n}'" for n in forecast.without_spread])
    if not analysis.scores["observations_used"]:
        noted.append("no observation can be used, so the analysis is the forecast")
    for message in noted:
        warnings.warn(message, stacklevel=2)
    write_analysis(forecast, offline_state.as_fields(analysis.ensemble, forecast), targets)
    _maps(forecast, ensemble, analysis, domains, placement, log).write(folder / MAPS)
    write_report(folder / REPORT, log.report())
    outputs = [target.relative_to(folder).as_posix() for target in targets]
    return {"outputs": [*outputs, REPORT, MAPS]} | analysis.scores


def _read(config: Config, files: list[Path]) -> tuple[Forecast, Placement]:
    """The variables to update, and the observations placed among their entries."""
    time = analysis_time(config.offline.time, config.observations.date_format)
    date = forecast_date(files, config.offline, time)
    table = read_observations_at(config.observations, time, date)
    named = [] if table.variables is None else np.unique(table.variables).tolist()
    forecast = read_forecast(files, config.offline, time, named)
    observed = _observed_names(table, forecast, config)
    if config.filter.localized:
        if table.predicted is not None and table.locations is None and table.indices is None:
            raise table.without_place()
        forecast = offline_state.on_one_grid(forecast, observed, config)
    forecast = offline_state.with_periods(forecast, config)
    fields = [
        levels_of(files, field, forecast.member_dimension, time, config.offline)
        if field.name in observed and "z" in table.axes
        else field
        for field in forecast.fields
    ]
    numbers = table.field_numbers([field.name for field in fields], _CURE)
    return forecast, place(table, fields, [forecast.valid(field) for field in fields], numbers)


def _observed_names(table: ObservationTable, forecast: Forecast, config: Config) -> set[str]:
    names = [field.name for field in forecast.fields]
    is_open = table.variables is None and len(names) > 1 and config.offline.variables is None
    if is_open and table.values.size and (table.predicted is None or table.indices is not None):
        raise InputError(
            f"{table.source} does not say which of {', '.join(names)} is observed: add a column "
            "variable, or set observations.variable"
        )
    return {names[number] for number in np.unique(table.field_numbers(names, _CURE))}


def _maps(
    forecast: Forecast,
    ensemble: Floats,
    analysis: DiagnosedAnalysis,
    domains: Domains,
    placement: Placement,
    log: ObservationLog,
) -> Maps:
    maps, alpha, start = Maps(), np.empty(domains.rows.targets.size), 0
    alpha[domains.rows.targets] = analysis.alpha[domains.rows.owners]
    numbers = placement.table.field_numbers([field.name for field in forecast.fields], _CURE)
    used = log.statuses == STATUSES.index("used")
    for number, field in enumerate(forecast.fields):
        valid = forecast.valid(field)
        rows = slice(start, start := start + int(valid.sum()))
        if field.space:
            members = ensemble[rows].T, analysis.ensemble[rows].T
            places = field.space, field.coordinates()[valid]
            maps.add(field.name, *places, *members, alpha[rows], field.unit)
            if placement.sites is not None and (seen := used & (numbers == number)).any():
                maps.add_sites(field.name, placement.sites[seen])
    return maps
