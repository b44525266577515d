"""Put the parts of a cycling run together."""

from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.build import build_update
from hetpf.cycle.free_forecast import Outlook, outlook_times
from hetpf.cycle.loop import Assimilation
from hetpf.cycle.parameters import ParameterLog
from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import Source
from hetpf.cycle.trajectories import Trajectories
from hetpf.filters.build import spinup_filter
from hetpf.models.build import build_model
from hetpf.models.estimating import EstimatingModel
from hetpf.models.priors import Prior
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.observations.screening import Screening
from hetpf.runs.cycling.model_networks import network_builder
from hetpf.runs.cycling.start import (
    draw_first_ensemble,
    first_parameters,
    keep_first_bounds,
    read_first_ensemble,
    stored_history,
    typical_member,
    typical_state,
)
from hetpf.runs.cycling.twin import twin_source
from hetpf.settings.memory_limit import check_memory
from hetpf.settings.schema import Config


@dataclass
class Setup:
    """`config` has the ensemble size and lengths that came from files filled in."""

    config: Config
    assimilation: Assimilation
    start: float
    error_size: float  # the observations' typical error
    forecast_times: Floats | None
    # Set once the cycles are done.
    outlook: Outlook | None = None


def set_up(config: Config) -> Setup:
    priors = [Prior(name, keys, config.bounds) for name, keys in config.estimate.items()]
    model = build_model(config.model, {prior.name: prior.median for prior in priors})
    ensemble, start = read_first_ensemble(config, model)
    probe = typical_state(config, model) if ensemble is None else typical_member(ensemble)
    model.check(probe, start)
    errors = config.observations
    distribution = distribution_of(errors)
    screening = Screening(errors, distribution, config.inflation, config.seed)
    is_screened = screening.is_needed or errors.file is not None
    networks = network_builder(config, probe, screening if is_screened else None)

    source: Source
    if errors.file is None:
        source = twin_source(config, networks, distribution, start)
        log = ObservationLog(screening, source.times.size)
        error_size, exported = (errors.variance or 0.0) ** 0.5, source.count
    else:
        # Not at the top: twin runs need not wait for pandas and xarray.
        from hetpf.runs.cycling.from_file import file_source

        config, source, log = file_source(config, model, networks, screening, start)
        assert log.table is not None
        error_size, exported = float(log.table.variances.mean() ** 0.5), 0
    if ensemble is None:
        ensemble = draw_first_ensemble(config, model, source.first_truth, start)
    config = replace(config, ensemble_size=ensemble.shape[1])
    check_memory(config)
    keep_first_bounds(config, model, ensemble)
    scores, parameters = Scores(config, model, log), None
    if priors:
        model.prepare_estimates(list(config.estimate), probe, start)
        model = EstimatingModel(model, priors)
        ensemble = np.concatenate([ensemble, first_parameters(config, priors, ensemble.shape[1])])
        parameters = ParameterLog(model, source.times.size)
    ahead = None
    if config.forecast_time:
        ahead = outlook_times(model, source.times, config.forecast_time)

    spinup, total, output = config.spinup or 0, source.times.size, config.output
    trajectories = None
    if config.stores_states:
        has_truth = errors.file is None or config.truth.file is not None
        observed = exported if output.export else 0
        trajectories = Trajectories(total, model.size, has_truth, config.lag, observed)
    assimilation = Assimilation(
        source,
        build_update(
            config, model, networks.domains, distribution, ensemble, start, stored_history(config)
        ),
        scores,
        trajectories,
        spinup,
        spinup_filter(config) if model.has_balance else None,
        parameters,
    )
    return Setup(config, assimilation, start, error_size, ahead)
