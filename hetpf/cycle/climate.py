"""The cycle of a method that has a free run's climate in the place of a cycled ensemble."""

from itertools import cycle, islice, pairwise

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.streams import FREE_RUN, stream
from hetpf.cycle.updates import Start, Update
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.filter import Filter
from hetpf.filters.stages.climate import Climatology
from hetpf.models.base import Model

# At most so many values of the free run are kept.
_MOST_VALUES = 20_000_000


class ClimateUpdate(Update):
    """`times` (cycles,) are those of the run's analyses."""

    def __init__(
        self, model: Model, filter: Filter, start: Start, stage: Climatology, times: Floats
    ) -> None:
        super().__init__(model, filter, start)
        self._stage = stage
        if times.size:
            stage.learn(
                self._free_run(times, stream(start.seed, FREE_RUN)), start.ensemble.shape[1]
            )
        self.forecasts = 0.0

    def _free_run(self, times: Floats, rng: np.random.Generator) -> Floats:
        """Return states (state, many) of the first ensemble, once it has forgotten its start.

        It goes through the run's times again and again, since a model's inputs may end with them.
        """
        ensemble, length, kept = self.ensemble, max(round(self._stage.free_cycles), 2), []
        spans = [
            (start, end) for start, end in pairwise([self.time, *times.tolist()]) if end > start
        ]
        if not spans:
            raise InputError("a free run needs an observation after the first ensemble's time")
        stride = 1 + length * ensemble.size // _MOST_VALUES
        for done, span in enumerate(islice(cycle(spans), length), 1):
            try:
                ensemble = self._forecast_aside(*span, ensemble, rng)
            except DivergenceError as error:
                raise DivergenceError(f"in the free run, {error}") from None
            if done > length // 5 and (length - done) % stride == 0:
                kept.append(ensemble)
        return np.hstack(kept)

    def _forecast(self, time: float) -> Floats:
        def one_state(state: Floats) -> Floats:
            # A stochastic model's best guess is the mean over its noise.
            copies = state.repeat(self.ensemble.shape[1], 1) if self.model.is_stochastic else state
            later = self._forecast_aside(self.time, time, copies, self.noise_rng)
            return later.mean(axis=1, keepdims=True) if self.model.is_stochastic else later

        self.begin(time)
        return self._stage.forecast(self.ensemble, one_state)
