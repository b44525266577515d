"""The fixed-lag smoother: transform the ensemble of `lag` cycles ago, and forecast from it again.

The earlier ensemble augments the state, below the present one. So does a stochastic model's
noise: for each cycle of the window, what it added to each member. A new forecast then replays that
noise as the transform left it. Replaying the random numbers alone would lose all that the
observations say about the noise.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.updates import CycleEnsembles, Start, Update
from hetpf.filters.filter import Filter
from hetpf.models.base import Model
from hetpf.observations.likelihood import Likelihood
from hetpf.settings.schema import Config


class LaggedUpdate(Update):
    saved = (*Update.saved, "earlier", "window", "noises")

    def __init__(self, model: Model, filter: Filter, start: Start, config: Config) -> None:
        super().__init__(model, filter, start)
        self._lag = config.lag
        self._fields, self._shape = len(config.model.fields), config.model.size or ()
        # In grid points a time unit.
        self._speed = config.drift / config.model.spacing
        # The times from that of `earlier` to the present, and the noise between each two.
        self.window, (self.earlier, *self.noises) = start.window or ([start.time], [start.ensemble])

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        model, window = self.model, [*self.window, batch.time]
        forecast, past = self._forecast_with_past(batch.time)
        if model.is_stochastic:
            batch = batch._replace(likelihood=self._carrying_noise(batch.likelihood, len(past) - 1))
        # Each part is moved to where its content has drifted by now.
        shifts = [round(self._speed * (batch.time - time)) for time in window]

        def parts_of(rows: Floats) -> list[Floats]:
            parts = rows.reshape(-1, *forecast.shape)[1:]
            return [self._shifted(part, -shift) for part, shift in zip(parts, shifts, strict=False)]

        # The last forecast through the window, with the rows from which it began.
        last: list[tuple[Floats, list[Floats]]] = []

        def forecast_again(rows: Floats) -> None:
            last[:] = [(rows[len(forecast) :].copy(), self._states(parts_of(rows), window))]
            rows[: len(forecast)] = last[0][1][-1]

        rows = np.concatenate([forecast, *map(self._shifted, past, shifts)])
        outcome = self._analyse(rows, batch, balances, forecast_again)
        past = parts_of(outcome.ensemble)
        self._settle(forecast, past[0], window[0], outcome, balances)
        # A stage that has iterated to its end has made the final forecast already.
        is_made = last and np.array_equal(
            last[0][0], np.concatenate([*map(self._shifted, past, shifts)])
        )
        states = [past[0], *last[0][1][1:]] if is_made else self._states(past, window)
        self.ensemble, self.time = states[-1], batch.time
        if len(window) <= self._lag:
            self.earlier, self.window, self.noises = states[0], window, past[1:]
            return CycleEnsembles(forecast, self.ensemble, outcome)
        # The earliest ensemble leaves the window, and is final.
        self.earlier, self.window, self.noises = states[1], window[1:], past[2:]
        return CycleEnsembles(forecast, self.ensemble, outcome, smoothed=states[0])

    def _forecast_with_past(self, time: float) -> tuple[Floats, list[Floats]]:
        """Return the forecast with its past: the earliest ensemble, and any noises up to `time`."""
        self.begin(time)
        model, start, past = self.model, self.ensemble, [self.earlier, *self.noises]
        if model.replacer:  # a snapshot may share them
            start, past = start.copy(), [part.copy() for part in past]
        forecast = model.forecast(start, self.time, time, self.noise_rng)
        self._mend(start, *past)
        self.forecasts += 1 + model.is_stochastic
        if model.is_stochastic:
            alike = model.forecast_alike(start, self.time, time)
            self._mend(forecast, *past)
            past.append(forecast - alike)
        return forecast, past

    def _states(self, past: list[Floats], window: list[float]) -> list[Floats]:
        """Return the ensemble at each time of the window, from the first one and the noises."""
        states, noises = past[:1], past[1:]
        for index, (start, end) in enumerate(pairwise(window)):
            if noises:
                later = self.model.forecast_alike(states[-1], start, end)
            else:
                later = self.model.forecast(states[-1], start, end, self.noise_rng)
            self._mend(*states, *noises)
            self.forecasts += 1
            states.append(later + noises[index] if noises else later)
            self.filter.enforce_bounds(states[-1])
        return states

    def _shifted(self, ensemble: Floats, points: int) -> Floats:
        if not points:
            return ensemble
        state, parameters = ensemble[: self.model.size], ensemble[self.model.size :]
        by_axis = state.reshape(self._fields, self._shape[0], -1)
        return np.concatenate([np.roll(by_axis, points, axis=1).reshape(state.shape), parameters])

    def _carrying_noise(self, likelihood: Likelihood, count: int) -> Likelihood:
        """Augment the domains, which hold the present and the earlier state, by `count` more."""
        domains = likelihood.network.domains
        owners = np.tile(domains.owners[: len(self.ensemble)], count)
        network = replace(likelihood.network, domains=domains.augmented(owners))
        return replace(likelihood, network=network)
