"""One analysis step on the user's own arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Booleans, Floats, as_floats
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.build import build_filter
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import Domains, Links, links_within, make_domains
from hetpf.observations.distributions import make_distribution
from hetpf.observations.given import Observations
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.operators import function_operator, matrix_operator
from hetpf.settings.compose import make_analysis_config
from hetpf.settings.filters import check_distribution
from hetpf.settings.schema import AnalysisConfig
from hetpf.settings.unused import warn_of_unused


@dataclass(frozen=True)
class Analysis:
    """The analysis ensemble (members, state), and the α (domains,) that was used."""

    ensemble: Floats
    alpha: Floats


def analyse(
    ensemble: ArrayLike,
    observations: Observations,
    filter: str | None = None,
    *,
    alpha: float | str | None = None,
    theta: float | None = None,
    grid: Grid | None = None,
    loc_radius: float | None = None,
    beta: float = 0.0,
    inflation: float = 1.0,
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
        beta, inflation: rejuvenation, and the factor on the forecast anomalies.
        rng: a generator or a seed, for rejuvenation and the stochastic stages.
        cost_mask: booleans (state,), true for the entries in the transport cost. Default: all.
        options: kl_limit, shared_alpha, particle_stage, sinkhorn_epsilon and cost_radius, as on
            the command line.

    Raises:
        ValueError: for bad input, with its cause and cure.
    """
    if not isinstance(observations, Observations) or not isinstance(grid, Grid | None):
        raise InputError("observations must be a hetpf.Observations, and grid a hetpf.Grid")
    options |= {"alpha": alpha, "theta": theta, "beta": beta, "inflation": inflation}
    config = make_analysis_config(filter, grid is not None, options | {"loc_radius": loc_radius})
    given = [name for name, value in options.items() if value] + ["loc_radius"] * bool(loc_radius)
    warn_of_unused([config], given)
    generator = np.random.default_rng(rng)
    return analyse_with(config, ensemble, observations, grid, generator, cost_mask)[0]


def analyse_with(
    config: AnalysisConfig,
    ensemble: ArrayLike,
    observations: Observations,
    grid: Grid | None,
    rng: np.random.Generator,
    cost_mask: ArrayLike | None = None,
) -> tuple[Analysis, int]:
    """`analyse` with a checked config. Also counts the observations outside every radius."""
    grid = grid if config.filter.localized else None
    forecast = _checked_ensemble(ensemble, grid)
    check_distribution(config, observations.distribution)
    distribution = make_distribution(observations.distribution, observations.degrees_of_freedom)
    if observations.noise.ndim == 2 and (grid is not None or distribution is not None):
        raise InputError(
            "a full noise covariance needs Gaussian errors and an unlocalized filter: choose "
            "one such as etpf_esrf, or give variances"
        )
    size = len(forecast)
    domains = make_domains(size, grid, _checked_mask(cost_mask, size), config.cost_radius)
    likelihood = _likelihood(config, observations, grid, domains, forecast)
    if unused := likelihood.network.unused:
        unit = ", which is in km" if grid is not None and grid.spherical else ""
        warnings.warn(
            f"{unused} of {likelihood.values.size} observations lie outside the radius of every "
            f"grid point, and are not used: raise loc_radius{unit}",
            stacklevel=3,
        )
    outcome = build_filter(config, domains, distribution).analyse(forecast, likelihood, rng)
    if not np.isfinite(outcome.ensemble).all():
        raise DivergenceError("the analysis overflowed: rescale the state or the noise")
    return Analysis(np.ascontiguousarray(outcome.ensemble.T), outcome.alpha), int(unused)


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


def _likelihood(
    config: AnalysisConfig,
    observations: Observations,
    grid: Grid | None,
    domains: Domains,
    forecast: Floats,
) -> Likelihood:
    (size, members), count = forecast.shape, observations.values.size
    present = np.flatnonzero(~np.isnan(observations.values))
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

    if grid is None:
        nearby = Links.everything(present.size)
    elif observations.locations is None:
        raise InputError(f"{config.filter.name} is localized: give Observations their locations")
    else:
        assert config.loc_radius is not None
        nearby = links_within(grid, observations.locations[present], config.loc_radius)
    network, values = (
        Network(domains, nearby, present, finite_operator),
        observations.values[present],
    )
    if observations.noise.ndim == 1:
        return Likelihood(network, values, observations.noise[present] ** -0.5)
    factor = np.linalg.cholesky(observations.noise[np.ix_(present, present)])
    return Likelihood(network, values, np.ones(present.size), factor.astype(np.float64))
