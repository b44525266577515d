"""The forecast that goes on after the last observation."""

import math
import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.statistics import STATISTICS, row_statistics
from hetpf.cycle.updates import Update
from hetpf.errors import DivergenceError, InputError
from hetpf.models.base import Model
from hetpf.times import tolerance

_LEAST_TIMES, _MOST_TIMES = 20, 1000


class FreeForecast(NamedTuple):
    """The forecast's statistics (times, state) by name. Its first time is the last analysis's."""

    times: Floats
    arrays: dict[str, Floats]


def forecast_times(model: Model, start: float, observed: Floats, length: float) -> Floats:
    """Return times in whole steps, from the last of the `observed` times or else the `start`.

    They have the observations' usual spacing, or a finer one.
    """
    if not model.has_free_step and abs(length / model.dt - round(length / model.dt)) >= 1e-6:
        raise InputError(f"forecast_time must be a multiple of the step model.dt={model.dt:g}")
    if length / model.dt > 1e9:
        raise InputError(
            f"forecast_time is over 1e9 steps of model.dt={model.dt:g}: check its unit"
        )
    usual = float(np.median(np.diff(observed))) if observed.size > 1 else length
    # Rounding, which grows with the size of the times, must not decide a tie below.
    usual -= tolerance(observed, model.dt)
    spacing = max(usual / max(math.ceil(_LEAST_TIMES * usual / length), 1), length / _MOST_TIMES)
    spacing = model.dt * max(1, round(spacing / model.dt))
    offsets = np.append(spacing * np.arange(math.ceil(length / spacing - 1e-6)), length)
    return (observed[-1] if observed.size else start) + offsets


def forecast_freely(update: Update, times: Floats, rng: np.random.Generator) -> FreeForecast:
    """Forecast through `times`. A failure ends it with a warning, as the analyses are sound."""
    model, ensemble = update.model, update.ensemble.copy()
    rows = [row_statistics(ensemble[: model.size])]
    try:
        for start, end in pairwise(times.tolist()):
            update.begin(end)
            ensemble = model.forecast(ensemble, start, end, rng)
            update.filter.enforce_bounds(ensemble, counted=False)
            rows.append(row_statistics(ensemble[: model.size]))
    except (DivergenceError, InputError) as error:
        warnings.warn(f"the forecast ends early, at time {start:g}: {error}", stacklevel=2)
    arrays = dict(zip(STATISTICS, np.stack(rows, axis=1), strict=True))
    return FreeForecast(times[: len(rows)], arrays)
