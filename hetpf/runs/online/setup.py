"""Put the parts of a cycling run together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.build import build_update, model_bounds
from hetpf.cycle.free_forecast import FreeForecast, forecast_times
from hetpf.cycle.lead_targets import AgainstObservations, AgainstTruth, Persistence
from hetpf.cycle.leads import LeadForecasts, scored_cycles
from hetpf.cycle.loop import Assimilation
from hetpf.cycle.parameters import ParameterLog
from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import NoObservations, Source
from hetpf.cycle.streams import LEAD_ERRORS, LEAD_NOISE, stream
from hetpf.cycle.trajectories import Trajectories
from hetpf.cycle.updates import Start, Update
from hetpf.models.base import Model
from hetpf.models.estimating import EstimatingModel
from hetpf.models.priors import Prior
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.runs.online.continuing import (
    earlier_run,
    first_memory,
    first_window,
    with_earlier_estimates,
)
from hetpf.runs.online.driven_model import driven_model
from hetpf.runs.online.model_networks import ModelNetworks, model_networks
from hetpf.runs.online.noises import with_fixed_noises
from hetpf.runs.online.start import (
    draw_first_ensemble,
    first_parameters,
    keep_first_bounds,
    read_first_ensemble,
    typical_member,
    typical_state,
)
from hetpf.runs.online.twin import twin_source
from hetpf.settings.memory_limit import check_memory
from hetpf.settings.schema import Config

if TYPE_CHECKING:
    from hetpf.store.last_ensemble import EarlierRun


@dataclass
class Setup:
    """A run's parts. `config` has the ensemble size, lengths and estimates that came from files."""

    config: Config
    assimilation: Assimilation
    start: float
    error_size: float  # the observations' typical error
    forecast_times: Floats | None
    # Set once the cycles are done.
    free_forecast: FreeForecast | None = None


class _Observed(NamedTuple):
    config: Config  # with its lengths filled in
    source: Source
    log: ObservationLog
    error_size: float = 0.0
    # How many observations a cycle has, if they are to be exported.
    exported: int = 0


def set_up(
    config: Config,
    first_states: Floats | None = None,
    wrap: Callable[[Update, Config], Update] | None = None,
) -> Setup:
    """Build the run that a config describes.

    A fit's last pass gives `first_states` (state, members) in the place of the first ensemble, and
    a function to `wrap` the update that the config describes into its own.
    """
    config, earlier = with_fixed_noises(config, earlier_run(config))
    if earlier is not None:
        config = with_earlier_estimates(config, earlier)
    priors = [Prior(name, keys, config.bounds) for name, keys in config.estimate.items()]
    medians = {prior.name: prior.median for prior in priors}
    model = driven_model(config.model, medians, config.observations)
    ensemble, time = read_first_ensemble(config, model)
    probe = typical_state(config, model) if ensemble is None else typical_member(ensemble)
    model.check(probe, time)
    networks = model_networks(config, probe)
    config, source, log, error_size, exported = _observed(config, model, networks, time, earlier)
    last = source.times.item(-1) if source.times.size else time
    model.require_inputs(time, last + config.forecast_time)

    if first_states is not None:
        ensemble = first_states
    if ensemble is None:
        ensemble = draw_first_ensemble(config, model, source.first_truth, time)
    members, cycles = ensemble.shape[1], source.times.size
    config = replace(config, ensemble_size=members)
    check_memory(config)
    bounds = model_bounds(config, model, len(ensemble))
    if bounds is not None:
        keep_first_bounds(config, bounds, ensemble)
    plain_model, parameters = model, None
    if priors:
        model.prepare_estimates(list(config.estimate), probe, time)
        model = EstimatingModel(model, priors)
        stored = {name: each.values for name, each in earlier.estimates.items()} if earlier else {}
        ensemble = np.concatenate(
            [ensemble, first_parameters(priors, stored, members, config.seed)]
        )
        parameters = ParameterLog(model, cycles)

    memory = first_memory(config, earlier, networks.builder.domains.count)
    history = earlier.history(list(config.estimate)) if earlier else None
    start = Start(
        ensemble,
        time,
        config.seed,
        networks.grid,
        first_window(config, earlier, model, ensemble, time),
    )
    update = build_update(config, model, start, source.times, memory, history)
    if wrap is not None:
        update = wrap(update.main, config)
    trajectories = None
    if config.stores_states:
        trajectories = Trajectories(cycles, model.size, config.has_truth, config.lag, exported)
    assimilation = Assimilation(
        source=source,
        update=update,
        scores=Scores(config, update.main.filter, plain_model, log),
        trajectories=trajectories,
        spinup=config.spinup or 0,
        balances=model.has_balance,
        parameters=parameters,
    )
    if config.forecast_leads:
        assimilation.leads = _lead_forecasts(config, assimilation, log)
    ahead = None
    if config.forecast_time:
        ahead = forecast_times(model, time, source.times, config.forecast_time)
    return Setup(config, assimilation, time, error_size, ahead)


def _lead_forecasts(config: Config, run: Assimilation, log: ObservationLog) -> LeadForecasts:
    leads = config.forecast_leads or ()
    scored = scored_cycles(leads, run.spinup, run.source.times.size)
    target: AgainstTruth | AgainstObservations
    if config.has_truth:
        target = AgainstTruth(leads, run.main.model.points)
    else:
        assert log.table is not None
        persistence = Persistence(log.table, log.reasons == "")
        rng = stream(config.seed, LEAD_ERRORS)
        target = AgainstObservations(leads, scored, persistence, run.main.filter.distribution, rng)
    return LeadForecasts(leads, scored, run.main, target, stream(config.seed, LEAD_NOISE))


def _observed(
    config: Config,
    model: Model,
    networks: ModelNetworks,
    start: float,
    earlier: "EarlierRun | None",
) -> _Observed:
    if config.cycles == 0:
        return _Observed(config, NoObservations(), ObservationLog(0))
    if config.observations.file is None:
        twin = twin_source(config, networks, distribution_of(config.observations), start, earlier)
        error_size = (config.observations.variance or 0.0) ** 0.5
        exported = twin.count if config.output.export else 0
        return _Observed(config, twin, ObservationLog(twin.times.size), error_size, exported)
    # Not at the top: twin runs need not wait for pandas and xarray.
    from hetpf.runs.online.from_file import file_source

    config, source, log = file_source(config, model, networks, start, earlier)
    if log.table is None:
        return _Observed(config, source, log)
    return _Observed(config, source, log, float(log.table.variances.mean() ** 0.5))
