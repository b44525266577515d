"""Put the parts of a cycling run together."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.config.checks import DEFAULT_ENSEMBLE_SIZE, refuse_second_forecast
from hetpf.config.memory import check_memory
from hetpf.config.schema import Config
from hetpf.cycle.loop import Assimilation
from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import Source, Twin
from hetpf.cycle.state import FIRST_ENSEMBLE, OBSERVATIONS, TRUTH, stream
from hetpf.cycle.trajectories import Trajectories
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import IncrementalUpdate, LaggedUpdate, Update
from hetpf.errors import DivergenceError, InputError
from hetpf.experiments.networks import Networks
from hetpf.filters.build import build_filter, spinup_filter
from hetpf.filters.distributions import make_distribution
from hetpf.models.base import Model
from hetpf.models.build import build_model


@dataclass
class Setup:
    """`config` has the ensemble size and lengths that came from files filled in."""

    config: Config
    assimilation: Assimilation
    start: float
    # The observations' typical error, and how many lie outside the grid.
    error_size: float
    outside: int


def set_up(config: Config) -> Setup:
    model = build_model(config.model)
    if model.is_stochastic:
        refuse_second_forecast(config)
    ensemble, start = _read_first_ensemble(config, model)
    probe = _typical_state(config, model) if ensemble is None else ensemble[:, 0]
    model.check(probe, start)
    networks = Networks(config, probe)
    errors = config.observations
    distribution = make_distribution(errors.distribution, errors.degrees_of_freedom)

    source: Source
    if errors.file is None:
        assert errors.interval and errors.variance and config.cycles and config.spinup is not None
        truth_model = build_model(config.model, config.truth.parameters)
        rngs = stream(config.seed, TRUTH), stream(config.seed, OBSERVATIONS)
        truth = _settled(config, truth_model, 1, start, rngs[0])[:, 0].copy()
        times = start + errors.interval * np.arange(1, config.spinup + config.cycles + 1)
        network = networks.for_twin()
        source = Twin(
            truth_model, truth, start, times, network, errors.variance, distribution, rngs
        )
        error_size, outside, exported = errors.variance**0.5, 0, network.rows.size
    else:
        # Not at the top: twin runs need not wait for pandas and xarray.
        from hetpf.experiments.record import read_record

        config, source, error_size, outside = read_record(config, model, networks, start)
        exported = 0
    if ensemble is None:
        ensemble = _draw_first_ensemble(config, model, source.first_truth, start)
    config = replace(config, ensemble_size=ensemble.shape[1])
    check_memory(config)

    def make_update() -> Update:
        parts = model, build_filter(config, networks.domains, distribution), ensemble, start
        if config.lag:
            return LaggedUpdate(*parts, config.seed, config.lag)
        if config.update_window:
            return IncrementalUpdate(*parts, config.seed, config.update_window)
        return Update(*parts, config.seed)

    spinup, total, output = config.spinup or 0, source.times.size, config.output
    trajectories = None
    if output.trajectories or output.export or errors.file:
        has_truth = errors.file is None or config.truth.file is not None
        observed = exported if output.export else 0
        trajectories = Trajectories(total, model.size, has_truth, config.lag, observed)
    assimilation = Assimilation(
        source,
        TunedUpdate(make_update) if config.alpha == "auto" else make_update(),
        Scores(model, ensemble.shape[1], spinup, total - spinup, config.lag),
        trajectories,
        spinup,
        spinup_filter(config) if model.has_balance else None,
    )
    return Setup(config, assimilation, start, error_size, outside)


def _draw(
    model: Model, mean: Floats, spread: float, members: int, rng: np.random.Generator
) -> Floats:
    draws = mean + spread * rng.standard_normal((members, model.size))
    return model.start(np.ascontiguousarray(draws.T))


def _settled(
    config: Config, model: Model, members: int, start: float, rng: np.random.Generator
) -> Floats:
    """States (state, members) as the truth starts: drawn, and then run onto the attractor."""
    mean = np.array(config.truth.start or config.initial.mean or 0.0)
    states = _draw(model, mean, config.truth.spread, members, rng)
    duration = model.dt * math.ceil(config.truth.settle_time / model.dt - 1e-6)
    try:
        return model.forecast(states, start - duration, start, rng)
    except DivergenceError as error:
        raise DivergenceError(f"on the way to the attractor, {error}") from None


def _typical_state(config: Config, model: Model) -> Floats:
    mean = np.array(config.initial.mean or config.truth.start or 0.0)
    return _draw(model, mean, config.initial.spread, 1, np.random.default_rng(0))[:, 0]


def _draw_first_ensemble(
    config: Config, model: Model, truth: Floats | None, start: float
) -> Floats:
    members = config.ensemble_size or DEFAULT_ENSEMBLE_SIZE
    rng = stream(config.seed, FIRST_ENSEMBLE)
    mean = truth if config.initial.mean is None else np.array(config.initial.mean)
    if mean is not None:
        return _draw(model, mean, config.initial.spread, members, rng)
    if config.truth.settle_time:
        return _settled(config, model, members, start, rng)
    raise InputError(
        "there is no first ensemble: give initial.mean and initial.spread, or initial.file"
    )


def _read_first_ensemble(config: Config, model: Model) -> tuple[Floats | None, float]:
    """The file's ensemble (state, members) if there is a file, and the start time."""
    initial = config.initial
    if initial.file is None:
        return None, initial.time or 0.0
    from hetpf.files.ensembles import read_ensemble

    reading = config.observations.encoding, config.observations.decimal
    members, time = read_ensemble(Path(initial.file), model.size, *reading)
    if config.ensemble_size is not None and config.ensemble_size > len(members):
        raise InputError(f"{initial.file} has only {len(members)} members: lower ensemble_size")
    ensemble = np.array(members[: config.ensemble_size].T, order="C")
    return ensemble, (time or 0.0) if initial.time is None else initial.time
