"""Fit an observation file, and a truth if there is one, to a cycling run."""

import warnings
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.sources import NoObservations, RecordedSource, Source
from hetpf.errors import InputError
from hetpf.inputs.observation_files.reading import read_observations
from hetpf.models.base import Model
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.likelihood import Likelihood
from hetpf.runs.online.model_networks import ModelNetworks, place_in_model
from hetpf.runs.online.start import has_other_clock, moved_from
from hetpf.settings.schema import Config
from hetpf.store.last_ensemble import EarlierRun
from hetpf.store.trajectories import read_truth
from hetpf.times import time_text, tolerance


def file_source(
    config: Config, model: Model, networks: ModelNetworks, start: float, earlier: EarlierRun | None
) -> tuple[Config, Source, ObservationLog]:
    """The config with its lengths, the observations of each cycle, and an empty log of them."""
    table, name = read_observations(config.observations), config.observations.file
    config = replace(config, observations=replace(config.observations, calendar=table.calendar))
    slack = tolerance(start, model.dt)
    first = _already_assimilated(config, earlier, table.times, start, slack)
    times = table.times[first:]
    times = np.where(np.abs(times - start) <= slack, start, times)
    if times.size == 0 and first and config.forecast_time:
        return replace(config, spinup=0, cycles=0), NoObservations(), ObservationLog(0)
    if times.size == 0 and first:
        raise InputError(
            f"{name} holds no observed value after time {time_text(start)}: add some, or give "
            "forecast_time"
        )
    if times.size == 0:
        raise InputError(f"{name} holds no observed value")
    _check_times(name, times, start, model)
    truth = read_truth(Path(config.truth.file), model.size) if config.truth.file else None
    spinup = max(truth.spinup - first, 0) if truth else 0
    spinup = spinup if config.spinup is None else config.spinup
    cycles = config.cycles or times.size - spinup
    if cycles < 1 or spinup + cycles > times.size:
        raise InputError(f"{name} has only {times.size} times: lower cycles or spinup")
    times = times[: spinup + cycles]

    table, reasons, network_of = place_in_model(
        table.at_times(first, first + times.size), config, networks
    )
    placed, scales = np.flatnonzero(reasons == ""), table.variances**-0.5

    def likelihood_of(some: slice) -> Likelihood:
        rows = placed[some]
        set_aside = None if table.withheld is None else table.withheld[rows]
        own = None if table.has_own_variance is None else table.has_own_variance[rows]
        return Likelihood(
            network_of(rows),
            table.values[rows],
            scales[rows],
            set_aside=set_aside,
            has_own_variance=own,
        )

    source = RecordedSource(
        times,
        np.searchsorted(placed, table.starts),
        likelihood_of,
        truth.at(times) if truth else np.broadcast_to(np.nan, (times.size, model.size)),
        truth.at(np.array([start]))[0] if truth and truth.has(start) else None,
    )
    log = ObservationLog(times.size, table, reasons)
    return replace(config, spinup=spinup, cycles=cycles), source, log


def _already_assimilated(
    config: Config, earlier: EarlierRun | None, times: Floats, start: float, slack: float
) -> int:
    """How many of the times the first ensemble has seen, if it is another run's ensemble.nc."""
    file, settings = config.initial.file, config.observations
    if earlier is None or not earlier.is_analysis or moved_from(config, earlier) is not None:
        return 0
    if config.initial.time is None and has_other_clock(config, earlier):
        origin, unit = earlier.clock.get("time_origin"), earlier.clock.get("time_unit")
        raise InputError(
            f"{file} counts time from {origin} in units of {unit}: use the same "
            "observations.time_origin and .time_unit, or give its time as initial.time"
        )
    seen = int(np.searchsorted(times, start + slack, side="right"))
    if seen:
        warnings.warn(
            f"{file} is the analysis at model time {time_text(start)}, so the first {seen} times "
            f"of {settings.file} are skipped",
            stacklevel=2,
        )
    return seen


def _check_times(name: str | None, times: Floats, start: float, model: Model) -> None:
    if times[0] < start:
        raise InputError(
            f"{name} begins at model time {time_text(times[0])}, before the first ensemble's "
            f"{time_text(start)}: drop the earlier rows, or if the ensemble is that early, set "
            "initial.time"
        )
    if (times[-1] - start) / model.dt > 1e9:
        raise InputError(
            f"{name} ends at model time {time_text(times[-1])}, over 1e9 steps after the first "
            f"ensemble's {time_text(start)}: check the unit of time, initial.time and model.dt"
        )
    for begin, end in pairwise([start, *times.tolist()]):
        model.steps_between(begin, end)  # a step function may be unable to reach a time
