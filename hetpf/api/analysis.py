"""One analysis step on the user's own arrays."""

import warnings
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.api.array_checks import (
    checked_bounds,
    checked_ensemble,
    checked_mask,
    checked_operator,
    replace_failed,
)
from hetpf.arrays import Booleans, Floats
from hetpf.cycle.field_watch import FieldWatch
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.bounds import Bounds
from hetpf.filters.build import build_filter
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import make_domains
from hetpf.geometry.subdomains import Subdomains
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.observations.likelihood import Likelihood
from hetpf.observations.networks import NetworkBuilder
from hetpf.observations.screening import Screening
from hetpf.observations.table import ObservationTable
from hetpf.observations.user_arrays import Observations
from hetpf.runs.one_analysis import OVERFLOW, diagnose
from hetpf.runs.predictions import with_predictions
from hetpf.settings.compose import make_analysis_config
from hetpf.settings.filters import check_distribution
from hetpf.settings.priors import require_known
from hetpf.settings.schema import AnalysisConfig
from hetpf.settings.unused import warn_of_unused

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Analysis:
    """The outcome of `analyse`.

    Attributes:
        ensemble: the analysis (members, state).
        alpha: the α (domains,) that was used.
        scores: the counts and scores of the observations, as in an offline run's result.json.
    """

    ensemble: Floats
    alpha: Floats
    scores: dict[str, Any] = field(default_factory=dict, repr=False)
    _report: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def observations(self) -> "pandas.DataFrame":
        """A row for each observed value: its forecast, its analysis, and whether it was used."""
        import pandas

        return pandas.DataFrame(self._report).drop(columns="time")


def analyse(
    ensemble: ArrayLike,
    observations: Observations,
    filter: str | None = None,
    *,
    alpha: float | str | None = None,
    theta: float | None = None,
    grid: Grid | None = None,
    loc_radius: float | None = None,
    beta: float | None = None,
    inflation: float | str | None = None,
    rng: np.random.Generator | int | None = None,
    cost_mask: ArrayLike | None = None,
    vertical_radius: float | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    **options: Any,
) -> Analysis:
    """Assimilate `observations` into `ensemble` (members, state), which is not modified.

    Args:
        filter: a name as on the command line. The default is etpf_letkf with a grid, else
            etpf_esrf.
        alpha: the particle share of the likelihood, 0.3 by default, or "moments" or "skewness".
        theta: in place of alpha, the target of the effective sample size over M.
        grid, loc_radius: for localized filters. The taper reaches zero at 2 × loc_radius.
        beta, inflation: rejuvenation, and the factor on the forecast anomalies. By default they are
            the filter's own, which are 0 and 1 for all but "adaptive".
        rng: a generator or a seed, for rejuvenation and the stochastic stages. A seed also picks
            the withheld observations, which are else always the same.
        cost_mask: booleans (state,), true for the entries in the transport cost. Default: all.
        vertical_radius: of a second taper, over the `vertical` of the grid and the observations.
        bounds: (low, high), each None, a number or an array (state,).
        options: the command line's other keys for one analysis, such as particle_stage.

    Raises:
        ValueError: for bad input, with its cause and cure.
    """
    if not isinstance(observations, Observations) or not isinstance(grid, Grid | None):
        raise InputError("observations must be a hetpf.Observations, and grid a hetpf.Grid")
    options |= {"alpha": alpha, "theta": theta, "vertical_radius": vertical_radius}
    if bounds is not None:
        options["bounds"] = {"state": checked_bounds(bounds)}
    spread = {"beta": beta, "inflation": inflation}
    options |= {name: value for name, value in spread.items() if value is not None}
    config = make_analysis_config(filter, grid is not None, options | {"loc_radius": loc_radius})
    given = [name for name, value in options.items() if value] + ["loc_radius"] * bool(loc_radius)
    warn_of_unused([config], given)
    return _analyse(config, ensemble, observations, grid, rng, cost_mask)


def _analyse(
    config: AnalysisConfig,
    ensemble: ArrayLike,
    observations: Observations,
    grid: Grid | None,
    rng: np.random.Generator | int | None,
    cost_mask: ArrayLike | None,
) -> Analysis:
    grid = grid if config.filter.localized else None
    seed = int(rng) if isinstance(rng, int | np.integer) else 0
    forecast = checked_ensemble(ensemble, grid)
    size, members = forecast.shape
    mix = replace_failed(forecast, config.replace_failed, seed)
    require_known(config.bounds, ["state"])
    bounds = Bounds(config.bounds, {"state": size}) if config.bounds else None
    if bounds is not None:
        bounds.check(forecast, "the forecast")
    settings = observations._settings()
    check_distribution(config, settings.distribution)
    distribution = distribution_of(settings)
    if observations.noise.ndim == 2 and (grid is not None or distribution is not None):
        raise InputError(
            "a full noise covariance needs Gaussian errors and an unlocalized filter: choose "
            "one such as etpf_esrf, or give variances"
        )
    screening, table = (
        Screening(settings, distribution, config.inflation, seed),
        observations._table(),
    )
    mask = checked_mask(cost_mask, size)
    offered, forecast = _likelihood(config, forecast, observations, table, grid, mask, screening)
    if mix is not None and table.predicted is not None:
        mix.apply(forecast[size:])

    log, likelihood = ObservationLog(screening, 1, table), offered.screened(forecast)
    filter = build_filter(config, likelihood.network.domains, distribution, bounds)
    analysis, alpha, context = filter.analyse(forecast, likelihood, np.random.default_rng(rng))
    if not np.isfinite(analysis).all():
        raise DivergenceError(OVERFLOW)

    log.record(0, offered, forecast, analysis)
    watch, reached = FieldWatch({"the state": size}), likelihood.network.reached
    watch.record(forecast, analysis)
    sizes = np.full(alpha.size, float(members)) if context.sizes is None else context.sizes
    fit = context.forecast_misfit, likelihood.scales, alpha[reached], sizes[reached]
    scores, noted = diagnose(config, log, *fit, watch, grid is not None and grid.spherical)
    for message in noted:
        warnings.warn(message, stacklevel=3)
    scores |= {} if bounds is None else bounds.summary()
    if config.replace_failed:
        scores["members_replaced"] = 0 if mix is None else mix.failed.size
    return Analysis(np.ascontiguousarray(analysis[:size].T), alpha, scores, log.report())


def _likelihood(
    config: AnalysisConfig,
    forecast: Floats,
    observations: Observations,
    table: ObservationTable,
    grid: Grid | None,
    cost_mask: Booleans | None,
    screening: Screening,
) -> tuple[Likelihood, Floats]:
    """With the forecast, which gains a row for each observation that the user has predicted."""
    present, columns = table.indices, _subdomains(config, grid, observations)
    assert present is not None
    if columns is None:
        domains = make_domains(len(forecast), grid, cost_mask, config.cost_radius)
    else:
        domains = columns.domains(cost_mask, config.cost_radius)
    is_predicted = table.predicted is not None
    operator = None if is_predicted else checked_operator(observations, forecast, present)
    if grid is not None and observations.locations is None:
        raise InputError(f"{config.filter.name} is localized: give Observations their locations")

    sites = None if observations.locations is None else observations.locations[present]
    builder = NetworkBuilder(domains, grid, config.loc_radius, screening, operator)
    network = builder.for_sites(present, sites)
    # The domain that transforms each prediction.
    owners = np.zeros(present.size, np.int64)
    if grid is not None and sites is not None and is_predicted:
        owners = grid._tree.query(grid._embed(sites))[1]
    if columns is not None and observations.vertical is not None:
        heights = observations.vertical[present]
        network = replace(network, nearby=columns.links(network.nearby, heights))
        owners = columns.nearest(columns.grid._domains[0][owners], heights)
    if table.predicted is not None:
        table.check_members(forecast.shape[1])
        network, forecast = with_predictions(network, forecast, table.predicted, owners)
    offered = Likelihood(network, table.values, table.variances**-0.5)
    if observations.noise.ndim == 2:
        factor = np.linalg.cholesky(observations.noise[np.ix_(present, present)])
        offered.scales, offered.factor = np.ones(present.size), factor.astype(np.float64)
    return offered, forecast


def _subdomains(
    config: AnalysisConfig, grid: Grid | None, observations: Observations
) -> Subdomains | None:
    """The levels of the grid's columns, if they are localized."""
    if grid is None or config.vertical_radius is None:
        return None
    if grid.vertical is None or observations.vertical is None:
        raise InputError(
            "vertical_radius is set: give both the Grid and the Observations `vertical`"
        )
    return Subdomains.of(grid, np.arange(grid.vertical.size), grid.vertical, config.vertical_radius)
