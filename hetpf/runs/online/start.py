"""The first states of a cycling run: the truth's and the ensemble's."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Floats
from hetpf.cycle.streams import FIRST_ENSEMBLE, PRIORS, stream
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.bounds import Bounds
from hetpf.models.base import Model
from hetpf.models.priors import Prior
from hetpf.runs.online.continuing import earlier_run
from hetpf.settings.checks import DEFAULT_ENSEMBLE_SIZE
from hetpf.settings.schema import Config
from hetpf.times import time_text, tolerance

if TYPE_CHECKING:
    from hetpf.store.last_ensemble import EarlierRun


def _draw(
    model: Model, mean: Floats, spread: ArrayLike, members: int, rng: np.random.Generator
) -> Floats:
    draws = mean + np.asarray(spread) * rng.standard_normal((members, model.size))
    return model.start(np.ascontiguousarray(draws.T))


def settled(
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


def typical_state(config: Config, model: Model) -> Floats:
    mean = np.array(config.initial.mean or config.truth.start or 0.0)
    return _draw(model, mean, config.initial.spread, 1, np.random.default_rng(0))[:, 0]


def typical_member(ensemble: Floats) -> Floats:
    """The member (state,) nearest the median, which is unlikely to be one that fails."""
    distances = np.abs(ensemble - np.median(ensemble, axis=1, keepdims=True)).max(axis=0)
    return ensemble[:, distances.argmin()]


def typical_truth(config: Config, model: Model) -> Floats:
    mean = np.array(config.truth.start or config.initial.mean or 0.0)
    return _draw(model, mean, config.truth.spread, 1, np.random.default_rng(0))[:, 0]


def draw_first_ensemble(config: Config, model: Model, truth: Floats | None, start: float) -> Floats:
    members = config.ensemble_size or DEFAULT_ENSEMBLE_SIZE
    rng = stream(config.seed, FIRST_ENSEMBLE)
    if interval := config.initial.free_run_interval:
        times = start + model.dt * math.ceil(interval / model.dt - 1e-6) * np.arange(members + 1)
        first = settled(config, model, 1, start, rng)[:, 0]
        return model.trajectory(first, times, rng).T.copy()
    mean = truth if config.initial.mean is None else np.array(config.initial.mean)
    if mean is not None:
        return _draw(model, mean, config.initial.spread, members, rng)
    if config.truth.settle_time:
        return settled(config, model, members, start, rng)
    raise InputError(
        "there is no first ensemble: give initial.mean and initial.spread, or initial.file"
    )


def read_first_ensemble(config: Config, model: Model) -> tuple[Floats | None, float]:
    """The file's ensemble (state, members) if there is a file, and the start time."""
    initial = config.initial
    if initial.file is None:
        return None, initial.time or 0.0
    from hetpf.inputs.ensembles import read_ensemble

    reading = config.observations.encoding, config.observations.decimal
    members, time = read_ensemble(Path(initial.file), model.size, *reading)
    if config.ensemble_size is not None and config.ensemble_size > len(members):
        raise InputError(f"{initial.file} has only {len(members)} members: lower ensemble_size")
    ensemble = np.array(members[: config.ensemble_size].T, order="C")
    if initial.time is None:
        return ensemble, time or 0.0
    if (own := moved_from(config, earlier_run(config))) is not None:
        warnings.warn(
            f"{initial.file} is the analysis at model time {time_text(own)}, but initial.time "
            f"moves it to {time_text(initial.time)}, and no observation that it has seen is "
            "skipped: to go on where it ended, give initial.time=null",
            stacklevel=2,
        )
    return ensemble, initial.time


def moved_from(config: Config, earlier: "EarlierRun | None") -> float | None:
    """The time of another run's last analysis, if initial.time gives it another one."""
    given = config.initial.time
    if given is None or earlier is None or not earlier.is_analysis:
        return None
    own = earlier.time
    if has_other_clock(config, earlier) or abs(given - own) <= tolerance(own, config.model.dt):
        return None
    return own


def has_other_clock(config: Config, earlier: "EarlierRun") -> bool:
    """Whether that run counted its time from another date, or in another unit."""
    from hetpf.inputs.text.dates import Clock

    origin, unit = earlier.clock.get("time_origin"), earlier.clock.get("time_unit")
    stored = replace(config.observations, time_origin=origin, time_unit=unit)
    return bool(origin) and Clock.of(stored) != Clock.of(config.observations)


def keep_first_bounds(config: Config, bounds: Bounds, ensemble: Floats) -> None:
    """Bring the first ensemble (state, members) within the bounds, in place, if it is near them."""
    initial = config.initial
    if initial.file is not None:
        bounds.check(ensemble, initial.file)
    elif initial.mean is not None and initial.free_run_interval is None:
        bounds.check(np.resize(initial.mean, (len(ensemble), 1)), "initial.mean", tolerated=0.0)
    bounds.enforce(ensemble)


def first_parameters(
    priors: list[Prior], stored: Mapping[str, Floats], members: int, seed: int
) -> Floats:
    """The parameters' rows (parameters, members): drawn, or as another run has `stored` them."""
    rng = stream(seed, PRIORS)
    rows = np.array([prior.draw(members, rng) for prior in priors])
    for row, prior in zip(rows, priors, strict=True):
        if prior.name in stored:
            row[:] = prior.normal(stored[prior.name][:members])
    return rows
