"""One analysis step on the user's own arrays."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.analysis.diagnosis import OVERFLOW, Diagnosis
from hetpf.analysis.field_watch import FieldWatch
from hetpf.analysis.scores import recorded
from hetpf.api.array_checks import (
    checked_bounds,
    checked_ensemble,
    checked_mask,
    checked_operator,
    replace_failed,
)
from hetpf.arrays import Booleans, Floats
from hetpf.cycle import streams
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.bounds import Bounds
from hetpf.filters.filter import Filter
from hetpf.filters.own import record_scores
from hetpf.filters.workspace import Setting
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import check_dimensions
from hetpf.geometry.subdomains import Subdomains
from hetpf.memory import Memory
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.networks import NetworkBuilder, Reach
from hetpf.observations.table import ObservationTable
from hetpf.observations.user_arrays import Observations
from hetpf.settings.compose import make_analysis_config
from hetpf.settings.filters import check_distribution
from hetpf.settings.priors import require_known
from hetpf.settings.schema import AnalysisConfig
from hetpf.settings.unused import warn_of_unused

if TYPE_CHECKING:
    import pandas

    from hetpf.api.result import Result


@dataclass(frozen=True)
class Analysis:
    """What `analyse` returns.

    Attributes:
        ensemble: The analysis (members, state).
        alpha: The α (domains,) that was used, in the order in which the grid first has the domains.
        scores: The counts and scores of the observations, as in an offline run's result.json,
            with your own scores and what your parts have recorded.
    """

    ensemble: Floats
    alpha: Floats
    scores: dict[str, Any] = field(default_factory=dict, repr=False)
    _report: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    _memory: Memory = field(default_factory=Memory, repr=False)

    @property
    def observations(self) -> "pandas.DataFrame":
        """A row for each observed value: its forecast, its analysis, and whether it was used."""
        import pandas

        return pandas.DataFrame(self._report).drop(columns="time")


def analyse(
    ensemble: ArrayLike,
    observations: Observations,
    filter: str | Mapping[str, Any] | None = None,
    *,
    alpha: float | str | Callable[..., Any] | None = None,
    theta: float | None = None,
    grid: Grid | None = None,
    loc_radius: float | None = None,
    beta: float | None = None,
    inflation: float | str | Callable[..., Any] | None = None,
    rng: np.random.Generator | int | None = None,
    cost_mask: ArrayLike | None = None,
    vertical_radius: float | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    previous: "Analysis | Result | None" = None,
    **options: Any,
) -> Analysis:
    """Make one analysis of your own arrays.

    Args:
        ensemble: The forecast (members, state), which is not modified.
        observations: Those of this time.
        filter: A name as on the command line, or a dictionary such as `{"stages": [...]}`. The
            default is etpf_letkf with a grid, else etpf_esrf.
        alpha: The particle share of the likelihood, 0.3 by default, a rule such as "skewness",
            or your own rule.
        theta: In place of alpha, the target of the effective sample size over M.
        grid: For localized filters.
        loc_radius: The taper reaches zero at twice this distance.
        beta: Rejuvenation. It is 0 unless the filter sets its own.
        inflation: The factor on the forecast anomalies, "auto" or "fading" for adaptive inflation,
            or your own part. It is 1 unless the filter sets its own.
        rng: A generator or a seed, for rejuvenation and the stochastic stages. A seed also picks
            the withheld observations. With `previous`, one seed gives each analysis new draws.
        cost_mask: Booleans (state,), true for the entries in the transport cost. Default: all. The
            entry with the largest spread rules the cost, so set this if fields differ in scale.
            One entry for each domain is by far the quickest.
        vertical_radius: Of a second taper, over the `vertical` of the grid and the observations.
        bounds: (low, high), each None, a number or an array (state,).
        previous: The result of the last analysis, or of a cycling run, on this grid. The filter
            goes on from what it learnt there: the adaptive inflation, the recovery, the limits of
            quality control, and the state of your own parts.
        **options: The command line's other keys of one analysis, such as `second_stage`,
            `relaxation`, `rotation`, `particle_stage`, `replace_failed` or `scores`.

    Raises:
        InputError: For bad input, with its cause and cure. It is a ValueError.
    """
    if not isinstance(observations, Observations) or not isinstance(grid, Grid | None):
        raise InputError("observations must be a hetpf.Observations, and grid a hetpf.Grid")
    memory = Memory() if previous is None else getattr(previous, "_memory", None)
    if memory is None:
        raise InputError("previous must be the result of hetpf.analyse, or of a cycling run")
    options |= {"alpha": alpha, "theta": theta}
    options |= {"loc_radius": loc_radius, "vertical_radius": vertical_radius}
    if bounds is not None:
        options["bounds"] = {"state": checked_bounds(bounds)}
    if beta is not None:
        options["beta"] = beta
    if inflation is not None:
        options["inflation"] = inflation
    config = make_analysis_config(filter, grid is not None, options)
    chosen = [name for name, value in options.items() if value]
    if cost_mask is not None:
        chosen.append("cost_mask")
    warn_of_unused([config], chosen)
    return _analyse(config, ensemble, observations, grid, rng, cost_mask, memory)


def _analyse(
    config: AnalysisConfig,
    ensemble: ArrayLike,
    observations: Observations,
    grid: Grid | None,
    rng: np.random.Generator | int | None,
    cost_mask: ArrayLike | None,
    memory: Memory,
) -> Analysis:
    seed, localized_on = 0, grid if config.filter.localized else None
    if isinstance(rng, int | np.integer):
        seed, rng = int(rng), memory.generator(int(rng))
    settings, table = observations._settings(), observations._table()
    check_distribution(config, settings.distribution)
    require_known(config.bounds, ["state"])

    # The rows are the state's entries, and below them any predictions that the user has made.
    forecast = checked_ensemble(ensemble, localized_on)
    size, members = forecast.shape
    if table.predicted is not None:
        table.check_members(members)
        forecast = np.vstack([forecast, table.predicted])
    mix = replace_failed(forecast, size, table, config.replace_failed, seed)
    bounds = Bounds.of(config.bounds, {"state": size})
    if bounds is not None:
        bounds.check(forecast, "the forecast")
    mask = checked_mask(cost_mask, size)
    network = _network(config, forecast[:size], observations, table, localized_on, mask)
    if not memory.fits(network.domains.count):
        raise InputError("previous is an analysis with other domains: keep the grid, or drop it")

    filter = Filter(config, settings, seed, bounds)
    filter.remember(memory)
    offered = _likelihood(filter, network, observations, table)
    outcome = filter.analyse(forecast, offered, np.random.default_rng(rng), Setting(size, grid))
    if not np.isfinite(outcome.ensemble).all():
        raise DivergenceError(OVERFLOW)

    assert outcome.flags is not None
    log, watch = ObservationLog(1, table), FieldWatch({"the state": size})
    log.record(0, outcome.flags, outcome.ensemble)
    watch.record(forecast, outcome.ensemble)
    in_km = localized_on is not None and localized_on.spherical
    diagnosis = Diagnosis(filter, log, watch, members, in_km)
    first, scales = outcome.first, outcome.likelihood.scales
    scores = diagnosis.scores_of_one(None, first.prior, scales, *first.where_reached())
    if filter.parts.scores:
        own_rng = np.random.default_rng([streams.SCORES, seed, memory.analyses])
        record_scores(filter.parts.scores, outcome, outcome.ensemble[:size], None, own_rng)
    scores |= recorded(outcome)
    for message in diagnosis.warnings(scores):
        warnings.warn(message, stacklevel=3)
    if bounds is not None:
        scores |= bounds.summary()
    if config.replace_failed:
        scores["members_replaced"] = 0 if mix is None else mix.failed.size
    states = np.ascontiguousarray(outcome.ensemble[:size].T)
    return Analysis(states, first.alpha, scores, log.report(), filter.memory())


def _network(
    config: AnalysisConfig,
    states: Floats,
    observations: Observations,
    table: ObservationTable,
    grid: Grid | None,
    cost_mask: Booleans | None,
) -> Network:
    """Link the observations to `states` (state, members). There is a `grid` if they are local."""
    present, size = table.indices, len(states)
    assert present is not None
    sites = observations.locations
    reach = Reach.of(present.size, None if sites is None else sites[present])
    if grid is None:
        subdomains = Subdomains.whole(size)
    else:
        vertical_radius = config.vertical_radius
        subdomains = Subdomains.of(grid, np.arange(size), grid.vertical, vertical_radius)
        reach = _reach(observations, grid, vertical_radius is not None).only(present)
    builder = NetworkBuilder.of(config, subdomains, cost_mask)
    if table.predicted is None:
        return builder.network(reach, present, checked_operator(observations, states, present))
    columns = np.zeros(present.size, np.int64)
    if grid is not None and reach.sites is not None:
        columns = grid._tree.query(grid._embed(reach.sites))[1]
    augmented = size + np.arange(present.size)
    return builder.carrying_predictions(reach, columns).network(reach, augmented)


def _reach(observations: Observations, grid: Grid, has_levels: bool) -> Reach:
    if observations.locations is None:
        raise InputError("the filter is localized: give Observations their locations")
    check_dimensions(grid, observations.locations)
    if has_levels and (grid.vertical is None or observations.vertical is None):
        raise InputError(
            "vertical_radius is set: give both the Grid and the Observations `vertical`"
        )
    heights = observations.vertical if has_levels else None
    return Reach.of(observations.values.size, observations.locations, heights)


def _likelihood(
    filter: Filter, network: Network, observations: Observations, table: ObservationTable
) -> Likelihood:
    if observations.noise.ndim == 1:
        return Likelihood(network, table.values, table.variances**-0.5)
    if network.is_localized or filter.distribution is not None:
        raise InputError(
            "a full noise covariance needs Gaussian errors and an unlocalized filter: choose "
            "one such as etpf_esrf, or give variances"
        )
    present = ~np.isnan(observations.values)
    factor = np.linalg.cholesky(observations.noise[np.ix_(present, present)]).astype(np.float64)
    return Likelihood(network, table.values, np.ones(table.values.size), factor)
