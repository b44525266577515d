"""Where each cycle's observations come from: a simulated truth, or a record."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.cycle.state import Stateful
from hetpf.errors import DivergenceError, InputError
from hetpf.filters.distributions import Distribution
from hetpf.filters.likelihood import Likelihood, Network
from hetpf.models.base import Model


class Batch(NamedTuple):
    """The observations of one time, and the truth (state,), which is NaN if unknown."""

    time: float
    likelihood: Likelihood
    truth: Floats


class Source(Stateful, ABC):
    # The times (cycles,), and the truth (state,) at the start if it is known.
    times: Floats
    first_truth: Floats | None

    @abstractmethod
    def batch(self, cycle: int) -> Batch:
        """To be called for one cycle after another."""


class Twin(Source):
    saved = ("truth", "truth_rng", "error_rng")

    def __init__(
        self,
        model: Model,
        truth: Floats,
        start: float,
        times: Floats,
        network: Network,
        variance: float,
        distribution: Distribution | None,
        rngs: tuple[np.random.Generator, np.random.Generator],
    ) -> None:
        """`truth` is (state, 1), at time `start`."""
        self.truth, self.first_truth, self.times = truth, truth[:, 0], times
        self.truth_rng, self.error_rng = rngs
        self.network = network
        self._model, self._start = model, start
        self._deviation, self._distribution = variance**0.5, distribution
        self._scales = np.full(network.rows.size, variance) ** -0.5

    def batch(self, cycle: int) -> Batch:
        start, time = self.times.item(cycle - 1) if cycle else self._start, self.times.item(cycle)
        try:
            self.truth = self._model.forecast(self.truth, start, time, self.truth_rng)
        except DivergenceError as error:
            raise DivergenceError(f"in the truth, {error}") from None
        network = self.network
        observed = self.truth if network.operator is None else network.operator(self.truth)
        if self._distribution is None:
            values = self.error_rng.normal(0.0, self._deviation, network.rows.size)
        else:
            values = self._deviation * self._distribution.draw(self.error_rng, network.rows.size)
        values += observed.take(network.rows)
        if network.operator is not None and not np.isfinite(values).all():
            raise InputError("the observation operator is not finite for the truth: mend it")
        return Batch(time, Likelihood(network, values, self._scales), self.truth.ravel())


class Record(Source):
    """Rows `starts[k]:starts[k + 1]` of `values` and `variances` belong to `times[k]`."""

    def __init__(
        self,
        times: Floats,
        starts: Integers,
        values: Floats,
        variances: Floats,
        network_of: Callable[[slice], Network],
        truths: Floats,
        first_truth: Floats | None,
    ) -> None:
        self.times, self.first_truth = times, first_truth
        self._starts, self._values, self._scales = starts, np.array(values), variances**-0.5
        self._network_of, self._truths = network_of, truths

    def batch(self, cycle: int) -> Batch:
        rows = slice(self._starts[cycle], self._starts[cycle + 1])
        likelihood = Likelihood(self._network_of(rows), self._values[rows], self._scales[rows])
        return Batch(self.times.item(cycle), likelihood, self._truths[cycle].copy())
