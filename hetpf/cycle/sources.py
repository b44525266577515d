"""Where each cycle's observations come from: a simulated truth, or a record."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import DivergenceError, InputError
from hetpf.memory import Stateful
from hetpf.models.base import Model
from hetpf.observations.distributions import Distribution, draw_observations
from hetpf.observations.likelihood import Likelihood, Network

_BLOCK_CYCLES, _BLOCK_VALUES = 128, 40_000


class ObservedTime(NamedTuple):
    """The observations of one time, and the truth (state,), which is NaN if unknown."""

    time: float
    likelihood: Likelihood
    truth: Floats


class Source(Stateful, ABC):
    # The times (cycles,), and the truth (state,) at the start if it is known.
    times: Floats
    first_truth: Floats | None

    @abstractmethod
    def batch(self, cycle: int) -> ObservedTime:
        """Return the observations of a cycle. The cycles must be asked for in their order."""


class TwinSource(Source):
    """Simulates the truth and its observations, a block of cycles at a time."""

    saved = ("first_cycle", "truths", "values", "truth_rng", "error_rng")

    def __init__(
        self,
        model: Model,
        truth: Floats,
        size: int,
        times: Floats,
        network: Network,
        variance: float,
        distribution: Distribution | None,
        rngs: tuple[np.random.Generator, np.random.Generator],
        moved: Callable[[int], Network] | None = None,
    ) -> None:
        """`truth` is at the first of `times`, and the cycles at the others.

        Its first `size` entries are what the ensemble estimates. If the observations move, `moved`
        gives each cycle's network.
        """
        self.first_truth, self.times = truth[:size], times[1:]
        self.first_cycle, self.truths, self.values = -1, truth[None], np.empty((1, 0))
        self.truth_rng, self.error_rng = rngs
        self.network_at, self.count = moved or (lambda cycle: network), network.rows.size
        self._model, self._size, self._times = model, size, times
        self._variance, self._distribution = variance, distribution
        self._scales = np.full(network.rows.size, variance) ** -0.5
        self._block = 1 if moved else max(1, min(_BLOCK_CYCLES, _BLOCK_VALUES // truth.size))

    def batch(self, cycle: int) -> ObservedTime:
        if cycle - self.first_cycle == len(self.truths):
            self._simulate(cycle)
        row = cycle - self.first_cycle
        likelihood = Likelihood(self.network_at(cycle), self.values[row], self._scales)
        return ObservedTime(self.times.item(cycle), likelihood, self.truths[row, : self._size])

    def _simulate(self, cycle: int) -> None:
        times, network = self._times[cycle : cycle + self._block + 1], self.network_at(cycle)
        try:
            truths = self._model.trajectory(self.truths[-1], times, self.truth_rng)
            observed = truths if network.operator is None else network.operator(truths.T).T
            if not np.isfinite(observed).all():
                raise InputError("the observation operator is not finite: mend it")
        except (DivergenceError, InputError) as error:
            if self._block == 1:
                raise type(error)(f"in the truth, {error}") from error
            # Go on cycle by cycle, to run all that can be run and to name the one that fails.
            self._block = 1
            return self._simulate(cycle)
        exact = observed[:, network.rows]
        self.values = draw_observations(self._distribution, exact, self._variance, self.error_rng)
        self.first_cycle, self.truths = cycle, truths


class RecordedSource(Source):
    """Rows `starts[k]:starts[k + 1]` of the observations belong to `times[k]`."""

    def __init__(
        self,
        times: Floats,
        starts: Integers,
        likelihood_of: Callable[[slice], Likelihood],
        truths: Floats,
        first_truth: Floats | None,
    ) -> None:
        self.times, self.first_truth = times, first_truth
        self._starts, self._likelihood_of, self._truths = starts, likelihood_of, truths

    def batch(self, cycle: int) -> ObservedTime:
        likelihood = self._likelihood_of(slice(self._starts[cycle], self._starts[cycle + 1]))
        return ObservedTime(self.times.item(cycle), likelihood, self._truths[cycle].copy())


class NoObservations(Source):
    """The source of a run that only forecasts."""

    times, first_truth = np.empty(0), None

    def batch(self, cycle: int) -> ObservedTime:
        raise IndexError(cycle)
