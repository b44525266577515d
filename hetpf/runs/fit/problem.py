"""Set up the cycling run that a fit's config describes, and take the fit's problem from it."""

import warnings
from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.build import model_bounds
from hetpf.errors import InputError
from hetpf.fit.problem import Problem, RecordedTime, free_scales
from hetpf.models.base import Model
from hetpf.models.estimating import EstimatingModel
from hetpf.models.priors import Prior
from hetpf.runs.online.continuing import earlier_run
from hetpf.runs.online.setup import Setup, set_up
from hetpf.runs.online.start import draw_first_ensemble, keep_first_bounds, read_first_ensemble
from hetpf.settings.schema import OBSERVATION_VARIANCE, Config

# So many first states are drawn, if there is room. Their mean is then good to 1 % of their spread.
_FIRST_STATES, _MOST_FIRST_VALUES = 8192, 10_000_000


def problem_of(given: Config) -> Problem:
    """Set up the fit's problem. Its config is the `given` one, completed from the files."""
    setup = set_up(given)
    # The cycling run knows only the model's own parameters, and has numbers for the noises.
    parameters = list(setup.config.estimate)
    config = replace(
        setup.config,
        estimate=given.estimate | setup.config.estimate,
        bounds=given.bounds | setup.config.bounds,
    )
    fits_variance = OBSERVATION_VARIANCE in config.estimate.keys() - parameters
    if fits_variance:
        config = replace(config, observations=given.observations)
    model = setup.assimilation.main.model
    if isinstance(model, EstimatingModel):
        model = model.inner
    _warn_of_earlier_values(config)
    return Problem(
        config=config,
        model=model,
        priors=[Prior(name, keys, config.bounds) for name, keys in config.estimate.items()],
        parameters=parameters,
        start=setup.start,
        first_states=_first_states(setup, model),
        record=_record(setup, fits_variance),
    )


def _warn_of_earlier_values(config: Config) -> None:
    earlier = earlier_run(config)
    names = [name for name in config.estimate if earlier and name in earlier.estimates]
    if names:
        warnings.warn(
            f"a fit starts from the priors, so the values of {', '.join(names)} in "
            f"{config.initial.file} are not used: to refine a fit, fit the whole record",
            stacklevel=2,
        )


def _first_states(setup: Setup, model: Model) -> Floats:
    """Return many first states, shuffled: neighbours in a file or a free run may be alike."""
    config = setup.config
    states, _ = read_first_ensemble(replace(config, ensemble_size=None), model)
    if states is None:
        count = max(config.fit.most_members, config.ensemble_size or 0)
        if config.initial.free_run_interval is None:
            count = max(count, min(_FIRST_STATES, _MOST_FIRST_VALUES // model.size))
        truth = setup.assimilation.source.first_truth
        states = draw_first_ensemble(
            replace(config, ensemble_size=count), model, truth, setup.start
        )
    bounds = model_bounds(config, model, model.size)
    if bounds is not None:
        keep_first_bounds(config, bounds, states)
    return states[:, np.random.default_rng(config.seed).permutation(states.shape[1])]


def _record(setup: Setup, fits_variance: bool) -> list[RecordedTime]:
    """List the observations, without those that the cycling run would withhold."""
    run, record = setup.assimilation, []
    check = run.main.filter.quality_control
    for index in range(run.source.times.size):
        time, likelihood, _ = run.source.batch(index)
        if check.settings.withhold or likelihood.set_aside is not None:
            flags = check(likelihood, run.main.ensemble)
            likelihood = replace(likelihood.only(~flags.withheld), set_aside=None)
        stated = setup.config.observations.stated_variance or 1.0
        free = free_scales(likelihood, stated) if fits_variance else None
        record.append(RecordedTime(time, likelihood, free))
    if not any(each.likelihood.values.size for each in record[run.spinup :]):
        raise InputError("no observation is left to fit: check their places, and what is withheld")
    if fits_variance and all(
        np.isnan(each.free_scales).all() for each in record if each.free_scales is not None
    ):
        raise InputError(
            f"{setup.config.observations.file} gives every observation its own variance: drop "
            f"that column, or estimate.{OBSERVATION_VARIANCE}"
        )
    return record
