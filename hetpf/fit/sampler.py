"""Run several independent populations, and keep the likelihood's noise in check.

A filter with few members gives another likelihood each time. If the standard deviation of its
logarithm is well above 1, a sample that was lucky once refuses every move, and the population ends
as a few copies whose spread is too small. So that *noise* is measured, by running some samples
twice: on the way, and at the end. If it is too high, the fit begins again with more members. Its
variance falls as one over their number.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.fit.filters import Failure, Weighed
from hetpf.fit.population import Population
from hetpf.stateful import Stateful

# From points (samples, priors), the members of each, and a seed, to their likelihoods.
Weigh = Callable[[Floats, int, list[int]], Weighed]

_MOST_POPULATIONS, _LEAST_SIZE = 4, 25
# The noise is measured when all populations have reached these powers. Earlier, the samples are
# so far off that their noise says little of that at the posterior.
_MEASURED_AT = (0.1, 1.0)
_MOST_MEASURED = 60
WANTED_NOISE, TOLERATED_NOISE = 1.0, 1.5
# The median distance between two standard normal numbers.
_USUAL_DISTANCE = 0.954
# Apart from the random streams of a cycling run, which are numbered from 0.
_POPULATION_STREAM, _PASS_STREAM = 200, 201


class Sampler(Stateful):
    """Each `step` is one pass. Between any two of them, the state can be saved."""

    saved = (
        "members",
        "passes",
        "earlier_passes",
        "measurements",
        "noise",
        "tried",
        "failed",
        "failure",
    )

    def __init__(
        self, samples: int, dimensions: int, members: int, most_members: int, seed: int
    ) -> None:
        self._samples, self._dimensions, self._seed = samples, dimensions, seed
        self.most_members, self.passes = most_members, 0
        # How many samples were run, how many of them failed, and the first such `Failure`.
        self.tried = self.failed = 0
        self.failure: tuple[str, bool] | None = None
        self._begin(members)

    def _begin(self, members: int) -> None:
        self.members, self.earlier_passes = members, self.passes
        # A single run has no noise to measure.
        self.measurements, self.noise = len(_MEASURED_AT) if members == 1 else 0, 0.0
        count = min(max(self._samples // _LEAST_SIZE, 2), _MOST_POPULATIONS)
        self.populations = [
            Population(
                (self._samples + number) // count,
                self._dimensions,
                np.random.default_rng([_POPULATION_STREAM, self._seed, members, number]),
            )
            for number in range(count)
        ]

    @property
    def living(self) -> list[Population]:
        return [population for population in self.populations if not population.has_died]

    @property
    def first_failure(self) -> Failure | None:
        return Failure(*self.failure) if self.failure else None

    @property
    def is_finished(self) -> bool:
        return not self._is_noise_due and all(each.is_finished for each in self.populations)

    @property
    def _is_noise_due(self) -> bool:
        if self.measurements == len(_MEASURED_AT) or not self.living:
            return False
        return min(each.power for each in self.living) >= _MEASURED_AT[self.measurements]

    def expected_passes(self) -> int:
        if self.is_finished:
            return self.passes
        done = self.passes - self.earlier_passes
        moves = max(population.passes_left(done) for population in self.populations)
        return self.passes + moves + len(_MEASURED_AT) - self.measurements

    def step(self, weigh: Weigh) -> None:
        if self._is_noise_due:
            self._measure_noise(weigh)
            return
        # Those that have finished move on with the others, and only get better.
        populations = self.living
        proposed = [population.propose() for population in populations]
        logs = self._run(weigh, np.vstack(proposed), 0)
        ends = np.cumsum([population.size for population in populations])
        for population, own in zip(populations, np.split(logs, ends[:-1]), strict=True):
            population.receive(own)
        self.passes += 1

    def _run(self, weigh: Weigh, points: Floats, repeat: int) -> Floats:
        logs, failure = weigh(points, self.members, [_PASS_STREAM, self._seed, self.passes, repeat])
        self.tried += logs.size
        self.failed += int(np.isinf(logs).sum())
        self.failure = self.failure or failure
        return logs

    def _measure_noise(self, weigh: Weigh) -> None:
        """By two fresh runs, since the values that the samples have kept are the lucky ones."""
        points = np.vstack([population.points for population in self.living])
        points = points[:: math.ceil(len(points) / _MOST_MEASURED)]
        first, second = (self._run(weigh, points, repeat) for repeat in range(2))
        # The median, because a filter that loses track now and then only costs a rejected move.
        distances = np.where(first == second, 0.0, np.abs(first - second))
        self.noise = float(np.median(distances)) / _USUAL_DISTANCE
        self.measurements += 1
        self.passes += 1
        if self.noise > TOLERATED_NOISE and self.members < self.most_members:
            wanted = self.members * (self.noise / WANTED_NOISE) ** 2
            self._begin(math.ceil(min(wanted, self.most_members)))

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"populations": [each.snapshot() for each in self.populations]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for population, own in zip(self.populations, state["populations"], strict=True):
            population.restore(own)
