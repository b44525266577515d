"""Stack the states of many samples, so that one analysis serves them all.

Each sample gets its own copy of the domains and of the observations, and links join only those of
one sample. For the filter this is one large state whose parts do not see each other.

    row           entry × samples + sample
    domain        sample × domains + domain
    observation   sample × observations + observation

With rows in this order, an array (state, samples, members) needs no copy to be the filter's
(rows, members), or the model's (state, all members).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.filters.bounds import Bounds
from hetpf.filters.filter import Filter
from hetpf.fit.problem import Problem
from hetpf.geometry.localization import CSRMatrix, Domains
from hetpf.observations.distributions import ValueDependent
from hetpf.observations.likelihood import Network, Operator


class Stack:
    """The filter and the networks for a given number of `samples`."""

    def __init__(self, problem: Problem, samples: int) -> None:
        self.samples, self._size = samples, problem.model.size
        single = problem.record[0].likelihood.network.domains
        # A cycling run's networks also carry its parameters, in rows and domains after the state's.
        self._domains_each = single.count - single.global_count
        is_state = np.arange(single.owners.size) < self._size
        rows, cost = single.rows.only(is_state), single.cost.only(is_state)
        self._domains = Domains(self._copies(rows, self._rows), self._copies(cost, self._rows))
        # Quality control only finds the variances that depend on the forecast: the record has
        # nothing withheld. The user's scores are for the last pass.
        config, errors = (
            replace(problem.config, scores=None),
            replace(problem.config.observations, withhold=0.0),
        )
        self.filter = Filter(config, errors, config.seed, _bounds(problem, samples))
        self.filter.checks_quality = isinstance(problem.distribution, ValueDependent)
        self._last: tuple[Network, Network] | None = None

    def network(self, single: Network) -> Network:
        """Copy the network of one sample. Most records keep one network from time to time."""
        if self._last is None or self._last[0] is not single:
            count = single.rows.size
            firsts = count * np.arange(self.samples)[:, None]
            nearby = self._copies(single.nearby, lambda targets: (firsts + targets).ravel())
            operator = single.operator and self._operator(single.operator)
            rows = self._rows(single.rows)
            self._last = single, Network(self._domains, nearby, rows, operator, single.is_localized)
        return self._last[1]

    def _rows(self, entries: Integers) -> Integers:
        """Return the rows of these entries in the first sample, then in the second, and so on."""
        return (entries * self.samples + np.arange(self.samples)[:, None]).ravel()

    def _copies(self, links: CSRMatrix, copy_targets: Callable[[Integers], Integers]) -> CSRMatrix:
        counts = links.counts[: self._domains_each]
        own = slice(counts.sum())
        starts = np.append(0, np.cumsum(np.tile(counts, self.samples)))
        weights = np.tile(links.weights[own], self.samples)
        return CSRMatrix(starts, copy_targets(links.targets[own]), weights)

    def _operator(self, single: Operator) -> Operator:
        def operator(ensemble: Floats) -> Floats:
            states = ensemble[: self._size * self.samples].reshape(self._size, -1)
            return single(states).reshape(-1, ensemble.shape[1])

        return operator


def _bounds(problem: Problem, samples: int) -> Bounds | None:
    """Treat all fields as one, which is quicker. Nobody counts here how often each is corrected."""
    config, points = problem.config, problem.model.points
    if not config.bounds.keys() & config.model.fields:
        return None
    ranges = [config.bounds.get(name, (None, None)) for name in config.model.fields]
    # An open end becomes NaN, which `Bounds` takes for that.
    low, high = (
        np.concatenate([np.resize(np.array(end, np.float64), points) for end in ends])
        for ends in zip(*ranges, strict=True)
    )
    size = problem.model.size * samples
    return Bounds({"state": (low.repeat(samples), high.repeat(samples))}, {"state": size})
