"""Run several independent populations, and keep the likelihood's noise in check.

A filter with few members gives another likelihood each time. If the standard deviation of its
logarithm is well above 1, a sample that was lucky once refuses every move, and the population ends
as a few copies whose spread is too small. So that *noise* is measured, by running some samples
twice: on the way, and at the end. If it is too high, the fit begins again with more members. Its
variance falls as one over their number. If the most members that are allowed would not do, the
samples share their random numbers where that helps: see `draws.py`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.fit.draws import Draws
from hetpf.fit.filters import Evaluated, Failure
from hetpf.fit.population import Population
from hetpf.memory import Stateful

# From points (samples, priors), the members of each, and their draws, to their likelihoods.
Evaluate = Callable[[Floats, int, Draws], Evaluated]

_MOST_POPULATIONS, _LEAST_SIZE = 4, 25
# The noise is measured when all populations reach these tempering exponents. Earlier, the samples
# are so far off that their noise says little of that at the posterior.
_MEASURED_AT = (0.1, 1.0)
_MOST_MEASURED = 60
_WANTED_NOISE, TOLERATED_NOISE = 1.0, 1.5
# Draws are shared only if that divides the noise by this. In a chaotic model it seldom does.
_LEAST_GAIN = 2.0
# The median distance between two standard normal numbers.
_USUAL_DISTANCE = 0.954
# Apart from the random streams of a cycling run, which are numbered from 0.
_POPULATION_STREAM, _PASS_STREAM, _SHARED_STREAM, _NOISE_STREAM = range(200, 204)


class Sampler(Stateful):
    """A tempered SMC sampler. Each `step` is a pass or a noise check, and can then be saved."""

    saved = (
        "members",
        "shares_draws",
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
        self._begin(members, shares_draws=False)

    def _begin(self, members: int, shares_draws: bool) -> None:
        self.members, self.shares_draws, self.earlier_passes = members, shares_draws, self.passes
        # A single run has no noise to measure.
        self.measurements, self.noise = len(_MEASURED_AT) if members == 1 else 0, 0.0
        count = min(max(self._samples // _LEAST_SIZE, 2), _MOST_POPULATIONS)
        self.populations = [
            Population(
                (self._samples + number) // count,
                self._dimensions,
                np.random.default_rng([_POPULATION_STREAM, self._seed, self.passes, number]),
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

    def step(self, evaluate: Evaluate) -> None:
        if self._is_noise_due:
            self._control_noise(evaluate)
            return
        # Those that have finished move on with the others, and only get better.
        points = np.vstack([population.propose() for population in self.living])
        for population, logs in self._run_all(evaluate, points):
            population.receive(logs)

    def _run_all(self, evaluate: Evaluate, points: Floats) -> list[tuple[Population, Floats]]:
        """Evaluate `points`, and pair each living population with its log-likelihoods."""
        populations, origins = self.living, self.origins()
        draws = Draws([_PASS_STREAM, self._seed, self.passes])
        if self.shares_draws:
            draws = Draws([_SHARED_STREAM, self._seed], origins, len(populations))
        logs = self._run(evaluate, points, draws)
        self.passes += 1
        return [(each, logs[origins == number]) for number, each in enumerate(populations)]

    def origins(self) -> Integers:
        """Return the index (samples,) of each sample's population among the living ones."""
        sizes = [population.size for population in self.living]
        return np.repeat(np.arange(len(sizes)), sizes)

    def _run(self, evaluate: Evaluate, points: Floats, draws: Draws) -> Floats:
        logs, failure = evaluate(points, self.members, draws)
        self.tried += logs.size
        self.failed += int(np.isinf(logs).sum())
        self.failure = self.failure or failure
        return logs

    def _control_noise(self, evaluate: Evaluate) -> None:
        self.noise = noise = self._measure_noise(evaluate, self.shares_draws)
        shares_draws, members = self.shares_draws, self.members
        at_most_members = noise * math.sqrt(members / max(self.most_members, members))
        if at_most_members > TOLERATED_NOISE and not shares_draws:
            if_shared = self._measure_noise(evaluate, is_shared=True)
            if if_shared < noise / _LEAST_GAIN:
                shares_draws, noise = True, if_shared
        if noise > TOLERATED_NOISE and members < self.most_members:
            members = math.ceil(min(members * (noise / _WANTED_NOISE) ** 2, self.most_members))
        self.measurements += 1
        self.passes += 1
        if members != self.members:
            self._begin(members, shares_draws)
        elif shares_draws != self.shares_draws:
            # It is the same filter, so the samples are where they belong.
            self.shares_draws, self.noise = True, noise
            points = np.vstack([population.points for population in self.living])
            for population, logs in self._run_all(evaluate, points):
                population.take_anew(logs)

    def _measure_noise(self, evaluate: Evaluate, is_shared: bool) -> float:
        """Estimate the log-likelihood's noise from two fresh runs: kept values are biased high."""
        every = math.ceil(self._samples / _MOST_MEASURED)
        points = np.vstack([population.points for population in self.living])[::every]
        origins = self.origins()[::every]
        groups = origins if is_shared else None
        first, second = (
            self._run(evaluate, points, Draws(seed, groups, len(self.living)))
            for seed in ([_NOISE_STREAM, self._seed, self.passes, repeat] for repeat in range(2))
        )
        changes = np.where(first == second, 0.0, first - second)
        if is_shared:
            # What all samples of a population gain or lose together does not move them.
            for number in np.unique(origins):
                changes[origins == number] -= np.median(changes[origins == number])
        # The median, because filter divergence now and then only costs a rejected move.
        return (
            float(np.median(np.where(np.isnan(changes), np.inf, np.abs(changes)))) / _USUAL_DISTANCE
        )

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"populations": [each.snapshot() for each in self.populations]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for population, own in zip(self.populations, state["populations"], strict=True):
            population.restore(own)
