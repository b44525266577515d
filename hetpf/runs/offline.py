"""One analysis for a model outside Python: NetCDF forecast in, NetCDF analysis out."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hetpf.api.analysis import analyse_with
from hetpf.arrays import Booleans, Floats
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.inputs.model_files.analysis_files import analysis_paths, write_analysis
from hetpf.inputs.model_files.forecast import Forecast, read_forecast
from hetpf.inputs.model_files.layout import Field
from hetpf.inputs.observation_files import ObservationTable, read_observations_at
from hetpf.inputs.text.delimited import quoted
from hetpf.observations.field_operator import operator_at_indices, operator_at_locations
from hetpf.observations.given import Observations
from hetpf.settings.fields import POSITIVE
from hetpf.settings.paths import forecast_files
from hetpf.settings.schema import Config

_SUSPECT_RATIO = 16


def run_offline(config: Config, folder: Path) -> dict[str, Any]:
    """Write the analysis into folder/analysis, and return its entries for result.json."""
    files = forecast_files(config.offline)
    table = read_observations_at(config.observations, config.offline.time)
    targets = analysis_paths(files, folder / "analysis", [Path(str(config.observations.file))])
    forecast = read_forecast(files, config.offline)
    observed = _observed_rows(table, forecast, config)
    if config.filter.localized:
        forecast = _on_one_grid(forecast, observed, config)
    periods = _periods(forecast, config)
    cost_mask = _cost_mask(forecast, config)
    ensemble = _state(forecast, config)

    summary: dict[str, Any] = {
        "outputs": [target.relative_to(folder).as_posix() for target in targets],
        "observations_used": 0,
        "observations_unused": len(table.values),
        "innovation_mean": None,
        "innovation_rmse": None,
        "innovation_ratio": None,
        "mean_alpha": None,
    }
    observations = _observations(table, observed, forecast, periods, config)
    if observations is None:
        warnings.warn("no observation can be used, so the analysis is the forecast", stacklevel=2)
        write_analysis(forecast, {}, targets)
        return summary
    grid = _grid(forecast, periods) if config.filter.localized else None
    rng = np.random.default_rng(config.seed)
    analysis, out_of_reach = analyse_with(config, ensemble, observations, grid, rng, cost_mask)
    write_analysis(forecast, _as_fields(analysis.ensemble, forecast), targets)
    predicted = np.asarray(observations.operator @ ensemble.T)
    innovations = observations.values - predicted.mean(axis=1)
    ratio = float(np.mean(innovations**2 / (predicted.var(axis=1, ddof=1) + observations.noise)))
    if ratio > _SUSPECT_RATIO:
        warnings.warn(
            f"the observations miss the forecast by {ratio**0.5:.3g} times what its spread and "
            "their variance allow: check their units, places and time",
            stacklevel=2,
        )
    used = len(innovations) - out_of_reach
    return summary | {
        "observations_used": used,
        "observations_unused": len(table.values) - used,
        "innovation_mean": float(innovations.mean()),
        "innovation_rmse": float(np.sqrt(np.mean(innovations**2))),
        "innovation_ratio": ratio,
        "mean_alpha": float(np.mean(analysis.alpha)),
    }


def _observed_rows(
    table: ObservationTable, forecast: Forecast, config: Config
) -> dict[str, Booleans]:
    """Which rows (N,) of the table observe each variable that is observed at all."""
    names = [field.name for field in forecast.fields]
    if not len(table.values):
        return {}
    if table.variables is None:
        if len(names) > 1 and config.offline.variables is None:
            raise InputError(
                f"{config.observations.file} does not say which of {', '.join(names)} is observed: "
                "add a column variable, or list the observed one first in offline.variables"
            )
        return {names[0]: np.ones(len(table.values), dtype=bool)}
    rows: dict[str, Booleans] = {}
    for text in np.unique(table.variables):
        matches = [text] if text in names else [n for n in names if n.lower() == text.lower()]
        if len(matches) != 1:
            raise InputError(
                f"{config.observations.file} observes {quoted(text)}, which is not among the "
                f"updated variables ({', '.join(names)}): correct it, or set offline.variables"
            )
        rows[matches[0]] = (table.variables == text) | rows.get(matches[0], False)
    return rows


def _on_one_grid(forecast: Forecast, observed: dict[str, Booleans], config: Config) -> Forecast:
    """The forecast without the variables that have no distance to the observations."""
    main = next((field for field in forecast.fields if field.name in observed), forecast.fields[0])
    apart = [field.name for field in forecast.fields if not main.space or field.space != main.space]
    if not apart:
        return forecast
    cause = f"{', '.join(apart)} cannot be placed on the grid of '{main.name}'"
    if config.offline.variables is not None or main.name in apart or observed.keys() & apart:
        raise InputError(
            f"{cause}: list only variables with the same coordinates in offline.variables, "
            "or use a filter that is not localized"
        )
    if observed:
        warnings.warn(f"{cause}: left as forecast", stacklevel=3)
    fields = [field for field in forecast.fields if field.name not in apart]
    return dataclasses.replace(forecast, fields=fields)


def _periods(forecast: Forecast, config: Config) -> dict[str, float]:
    """The period of each periodic dimension. Staggered dimensions share that of their axis."""
    axes = [a for field in forecast.fields if field.geography is None for a in field.horizontal]
    kinds = {axis.name: axis.role or axis.name for axis in axes}
    periods: dict[str, float] = {}
    for name, period in (config.offline.period or {}).items():
        if name not in kinds:
            raise InputError(
                f"offline.period: {quoted(name)} is not among the dimensions that can have a "
                f"period ({', '.join(kinds) or 'longitude wraps by itself'}); correct or remove it"
            )
        try:
            length = POSITIVE.convert(period)
        except (TypeError, ValueError):
            raise InputError(f"offline.period.{name} must be {POSITIVE.description}") from None
        periods |= {other: length for other, kind in kinds.items() if kind == kinds[name]}
    return periods


def _cost_mask(forecast: Forecast, config: Config) -> Booleans | None:
    if config.cost_fields is None:
        return None
    names = [field.name for field in forecast.fields]
    if unknown := sorted(set(config.cost_fields) - set(names)):
        raise InputError(
            f"cost_fields: {quoted(unknown[0])} is not updated; choose from {', '.join(names)}"
        )
    sizes = [forecast.valid(field).sum() for field in forecast.fields]
    return np.repeat([name in config.cost_fields for name in names], sizes)


def _state(forecast: Forecast, config: Config) -> Floats:
    """The ensemble (members, state) of all entries that are not masked."""
    ensemble = np.hstack([forecast.values[f.name][:, forecast.valid(f)] for f in forecast.fields])
    if config.ensemble_size not in (None, len(ensemble)):
        raise InputError(
            f"ensemble_size is {config.ensemble_size}, but the forecast has {len(ensemble)} "
            "members: unset ensemble_size, or check offline.forecast"
        )
    return ensemble


def _as_fields(ensemble: Floats, forecast: Forecast) -> dict[str, Floats]:
    """The inverse of _state."""
    fields, start = {}, 0
    for field in forecast.fields:
        valid = forecast.valid(field)
        fields[field.name] = forecast.values[field.name].copy()
        fields[field.name][:, valid] = ensemble[:, start : start + valid.sum()]
        start += valid.sum()
    return fields


def _grid(forecast: Forecast, periods: dict[str, float]) -> Grid:
    coordinates = np.vstack([_coordinates(field, forecast) for field in forecast.fields])
    first = forecast.fields[0]
    if first.geography is not None:
        return Grid(coordinates=coordinates, spherical=True)
    period = [periods.get(axis.name) for axis in first.axes_in_space_order()]
    return Grid(coordinates=coordinates, period=period)


def _coordinates(field: Field, forecast: Forecast) -> Floats:
    coordinates = field.coordinates()[forecast.valid(field)]
    if not np.isfinite(coordinates).all():
        raise InputError(
            f"'{field.name}' has values where its {' or '.join(field.space)} is missing: "
            "give the coordinates, or mask those points"
        )
    return coordinates


def _observations(
    table: ObservationTable,
    observed: dict[str, Booleans],
    forecast: Forecast,
    periods: dict[str, float],
    config: Config,
) -> Observations | None:
    """Those observations that the forecast can be interpolated to, if there are any."""
    blocks, used, positions = [], [], []
    for field in forecast.fields:
        valid = forecast.valid(field)
        if field.name not in observed:
            blocks.append(sparse.csr_array((0, valid.sum())))
            continue
        rows = np.flatnonzero(observed[field.name])
        if table.indices is not None:
            matrix, reached, at = operator_at_indices(field, valid, table.indices[rows])
        else:
            assert table.locations is not None
            matrix, reached, at = operator_at_locations(
                field, valid, table.axes, table.locations[rows], periods
            )
        blocks.append(matrix[reached][:, valid])
        used.append(rows[reached])
        positions += [] if at is None else [at[reached]]
    count = sum(map(len, used))
    if count < len(table.values):
        warnings.warn(
            f"{len(table.values) - count} of {len(table.values)} observations lie outside the "
            "grid or at masked points and are not used",
            stacklevel=3,
        )
    if count == 0:
        return None
    rows = np.concatenate(used)
    return Observations(
        values=table.values[rows],
        operator=sparse.csr_array(sparse.block_diag(blocks)),
        noise=table.variances[rows],
        locations=np.vstack(positions) if config.filter.localized else None,
        distribution=config.observations.distribution,
        degrees_of_freedom=config.observations.degrees_of_freedom,
    )
