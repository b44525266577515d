"""One analysis step on the user's own arrays."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Booleans, Floats, Integers, as_floats
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import make_domains
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.observations.given import Observations
from hetpf.observations.likelihood import Likelihood, Operator
from hetpf.observations.networks import NetworkBuilder
from hetpf.observations.operators import function_operator, matrix_operator
from hetpf.observations.screening import Screening
from hetpf.runs.one_analysis import analyse_once
from hetpf.runs.predictions import with_predictions
from hetpf.settings.compose import make_analysis_config
from hetpf.settings.filters import check_distribution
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
    **options: Any,
) -> Analysis:
    """Assimilate `observations` into `ensemble` (members, state), which is not modified.

    Args:
        filter: a name as on the command line. The default is etpf_letkf with a grid, else
            etpf_esrf.
        alpha: the particle share of the likelihood, 0.3 by default, or "moments".
        theta: in place of alpha, the target of the effective sample size over M.
        grid, loc_radius: for localized filters. The taper reaches zero at 2 × loc_radius.
        beta, inflation: rejuvenation, and the factor on the forecast anomalies. By default they are
            the filter's own, which are 0 and 1 for all but "adaptive".
        rng: a generator or a seed, for rejuvenation and the stochastic stages. A seed also picks
            the withheld observations, which are else always the same.
        cost_mask: booleans (state,), true for the entries in the transport cost. Default: all.
        options: the command line's other keys for one analysis, such as particle_stage.

    Raises:
        ValueError: for bad input, with its cause and cure.
    """
    if not isinstance(observations, Observations) or not isinstance(grid, Grid | None):
        raise InputError("observations must be a hetpf.Observations, and grid a hetpf.Grid")
    options |= {"alpha": alpha, "theta": theta}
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
    grid, generator = grid if config.filter.localized else None, np.random.default_rng(rng)
    forecast = _checked_ensemble(ensemble, grid)
    settings, table = observations._settings(), observations._table()
    check_distribution(config, settings.distribution)
    distribution, size, present = distribution_of(settings), len(forecast), table.indices
    assert present is not None
    if observations.noise.ndim == 2 and (grid is not None or distribution is not None):
        raise InputError(
            "a full noise covariance needs Gaussian errors and an unlocalized filter: choose "
            "one such as etpf_esrf, or give variances"
        )
    domains = make_domains(size, grid, _checked_mask(cost_mask, size), config.cost_radius)
    operator = _operator(observations, forecast, present) if table.predicted is None else None
    if grid is not None and observations.locations is None:
        raise InputError(f"{config.filter.name} is localized: give Observations their locations")

    seed = int(rng) if isinstance(rng, int | np.integer) else 0
    screening = Screening(settings, distribution, config.inflation, seed)
    sites = None if observations.locations is None else observations.locations[present]
    builder = NetworkBuilder(domains, grid, config.loc_radius, screening, operator)
    network = builder.for_sites(present, sites)
    if table.predicted is not None:
        table.check_members(forecast.shape[1])
        network, forecast = with_predictions(network, forecast, table.predicted, grid, sites)
    offered = Likelihood(network, table.values, table.variances**-0.5)
    if observations.noise.ndim == 2:
        factor = np.linalg.cholesky(observations.noise[np.ix_(present, present)])
        offered.scales, offered.factor = np.ones(present.size), factor.astype(np.float64)
    log, in_km = ObservationLog(screening, 1, table), grid is not None and grid.spherical
    analysis = analyse_once(config, forecast, offered, log, generator, {"the state": size}, in_km)
    for message in analysis.warnings:
        warnings.warn(message, stacklevel=3)
    members = np.ascontiguousarray(analysis.ensemble[:size].T)
    return Analysis(members, analysis.alpha, analysis.scores, log.report())


def _checked_ensemble(ensemble: ArrayLike, grid: Grid | None) -> Floats:
    """As (state, members)."""
    array = as_floats("ensemble", ensemble)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"the ensemble must have shape (members, state), not {array.shape}")
    if grid is not None and array.shape[1] != (size := len(grid.coordinates)):
        cause = "looks transposed" if len(array) == size else "does not fit the grid"
        raise InputError(f"the ensemble {array.shape} {cause}: it must be (members, {size})")
    if len(array) < 2:
        raise InputError(f"the ensemble {array.shape} needs at least 2 members, one in each row")
    if not np.isfinite(array).all():
        member, entry = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"member {member} is not finite at entry {entry}: mend it or drop it")
    return np.ascontiguousarray(array.T)


def _checked_mask(mask: ArrayLike | None, size: int) -> Booleans | None:
    if mask is None:
        return None
    mask = np.asarray(mask)
    if mask.dtype != bool or mask.shape != (size,) or not mask.any():
        raise InputError(f"cost_mask must be {size} booleans, at least one of them true")
    return mask.astype(np.bool_)


def _operator(observations: Observations, forecast: Floats, present: Integers) -> Operator:
    """It refuses to predict a value that is `present` as anything but a number."""
    (size, members), count = forecast.shape, observations.values.size
    if callable(observations.operator):
        operator = function_operator(observations.operator, size, count)
    else:
        operator = matrix_operator(observations.operator, size, members, count)

    def finite_operator(ensemble: Floats) -> Floats:
        observed = operator(ensemble)
        if not (finite := np.isfinite(observed[present])).all():
            row, member = np.argwhere(~finite)[0]
            raise InputError(
                f"the observation operator is not finite for member {member} at observation "
                f"{present[row]}: mend it, or mark that value as missing with NaN"
            )
        return observed

    return finite_operator
