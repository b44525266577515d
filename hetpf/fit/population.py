"""One population of samples, led from the prior to the posterior by tempering.

At each *level* the samples follow prior × likelihood^power. To reach the next, this tempering
exponent is raised as far as leaves half of the effective sample size, and the samples are resampled
by their weights. They then make Metropolis moves until they have forgotten where that put them. The
product of the levels' mean weights estimates the evidence. See Del Moral, Doucet and Jasra (2006).

A filter's likelihood is random. A sample keeps the value with which it was accepted, so the samples
follow the posterior under that likelihood's mean (Andrieu and Roberts 2009).

The population computes no likelihood: it is asked for points by `propose`, and told their
likelihoods by `receive`. So several populations can share a pass.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from hetpf.arrays import Floats, Integers
from hetpf.fit.proposals import Proposal, propose
from hetpf.memory import Stateful

_KEPT_SIZE = 0.5
# The sizes of step on offer. Those that have lately moved the samples farthest are chosen most.
_STEPS = np.array([1.0, 0.6, 0.3, 0.1, 0.03])
_LEAST_CHANCE, _PRESENT_WEIGHT = 0.03, 0.4
# A level ends once the samples' correlation with their start is this low in every parameter, or
# else after so many moves. The last level is held to more, since its points are the result.
_CORRELATION, _MOST_MOVES = 0.55, 7
_LAST_CORRELATION, _LAST_LEAST_MOVES, _LAST_MOST_MOVES = 0.25, 12, 24
_MOST_LEVELS, _MOST_DRAWS = 100, 10


class Population(Stateful):
    """The `points` (samples, priors) of one SMC sampler, and their log-likelihoods `logs`."""

    saved = (
        "rng",
        "points",
        "logs",
        "draws",
        "powers",
        "log_evidence",
        "anchors",
        "moves",
        "gains",
        "correlation",
        "visited",
    )

    def __init__(self, size: int, dimensions: int, rng: np.random.Generator) -> None:
        self.size, self.rng = size, rng
        self.points, self.logs = np.empty((0, dimensions)), np.empty(0)
        # How often it has drawn from the prior, and each level's tempering exponent so far.
        self.draws, self.log_evidence = 0, 0.0
        self.powers: list[float] = []
        # Of the present level: where the samples began, the moves made, and the lowest so far of
        # their correlations with that beginning.
        self.anchors, self.moves, self.correlation = self.points, 0, 1.0
        # After each of the latest moves at the last level: the points, and then their logs.
        self.visited: list[Floats] = []
        self.gains = np.ones(_STEPS.size)
        self._pending: tuple[Proposal, Integers] | Floats = self.points

    @property
    def power(self) -> float:
        return self.powers[-1] if self.powers else 0.0

    @property
    def has_died(self) -> bool:
        """Whether the model has failed for every draw from the prior."""
        return self.draws == _MOST_DRAWS and not self.logs.size

    @property
    def is_finished(self) -> bool:
        return self.has_died or (self.power == 1 and self._is_level_over)

    @property
    def is_sound(self) -> bool:
        """Whether it has reached the posterior step by step, and has mixed there."""
        return (
            self.power == 1 and self.correlation < _CORRELATION and len(self.powers) < _MOST_LEVELS
        )

    @property
    def _is_level_over(self) -> bool:
        if not self.powers:
            return self.logs.size >= _KEPT_SIZE * self.size or self.draws == _MOST_DRAWS
        if self.power < 1:
            return self.correlation < _CORRELATION or self.moves >= _MOST_MOVES
        is_mixed = self.correlation < _LAST_CORRELATION
        return self.moves >= (_LAST_LEAST_MOVES if is_mixed else _LAST_MOST_MOVES)

    def propose(self) -> Floats:
        """Return the points (size, priors) whose likelihoods are needed next."""
        if self._is_level_over and self.power < 1:
            self._begin_level()
        if not self.powers:
            self._pending = self.rng.standard_normal((self.size, self.points.shape[1]))
            return self._pending
        squares = (self.gains / max(self.gains.max(), 1e-300)) ** 2
        chances = squares / max(squares.sum(), 1.0) + _LEAST_CHANCE
        kinds = self.rng.choice(_STEPS.size, self.size, p=chances / chances.sum())
        proposal = propose(self.points, _STEPS[kinds], self.rng)
        self._pending = proposal, kinds
        return proposal.points

    def receive(self, logs: Floats) -> None:
        """Take in the log-likelihoods (size,) of the points that were just proposed."""
        if isinstance(self._pending, tuple):
            self._move(*self._pending, logs)
            return
        is_sound = logs > -np.inf
        self.points = np.vstack([self.points, self._pending[is_sound]])
        self.logs, self.draws = np.append(self.logs, logs[is_sound]), self.draws + 1

    def _begin_level(self) -> None:
        is_last = len(self.powers) + 1 == _MOST_LEVELS
        rise = 1 - self.power if is_last else _largest_rise(self.logs, 1 - self.power)
        # At the first level, the draws that failed count with a weight of zero.
        count = self.size if self.powers else self.size * self.draws
        self.log_evidence += float(logsumexp(rise * self.logs)) - math.log(count)
        chosen = resample(rise * self.logs, self.size, self.rng)
        self.points, self.logs = self.points[chosen], self.logs[chosen]
        self.powers = [*self.powers, 1.0 if rise == 1 - self.power else self.power + rise]
        self.anchors, self.moves, self.correlation = self.points, 0, 1.0

    def _move(self, proposal: Proposal, kinds: Integers, logs: Floats) -> None:
        log_ratios = self.power * (logs - self.logs) + proposal.log_ratios
        chances = np.exp(np.minimum(log_ratios, 0.0))
        is_accepted = self.rng.random(self.size) < chances
        self.points = np.where(is_accepted[:, None], proposal.points, self.points)
        self.logs = np.where(is_accepted, logs, self.logs)
        tries = np.bincount(kinds, minlength=_STEPS.size)
        totals = np.bincount(kinds, chances * proposal.jumps, _STEPS.size)
        present = np.where(tries > 0, totals / np.maximum(tries, 1), self.gains)
        self.gains = self.gains + _PRESENT_WEIGHT * (present - self.gains)
        self.moves += 1
        self.correlation = min(self.correlation, _largest_correlation(self.anchors, self.points))
        if self.power == 1:
            present = np.column_stack([self.points, self.logs])
            self.visited = [*self.visited[1 - _LAST_LEAST_MOVES :], present]

    def take_anew(self, logs: Floats) -> None:
        """Replace the points' log-likelihoods (size,), after a change of the random numbers."""
        if np.isfinite(logs).any():
            self.logs = np.maximum(logs, logs[np.isfinite(logs)].min())
        self.anchors, self.moves, self.correlation, self.visited = self.points, 0, 1.0, []

    def passes_left(self, done: int) -> int:
        """Guess the passes to come, if the tempering exponent keeps growing by one factor."""
        if self.is_finished:
            return 0
        each = max(done / len(self.powers), 2.0) if self.powers else 4.0
        levels = 6.0
        if self.powers:
            growth = self.power / self.powers[-2] if len(self.powers) > 1 else 4.0
            levels = math.ceil(-math.log(self.power) / math.log(max(growth, 1.5)))
        return max(round(each * levels) + _LAST_LEAST_MOVES - self.moves, 1)


def _largest_rise(logs: Floats, most: float) -> float:
    """Find the exponent's largest rise, up to `most`, that keeps half the effective sample size."""

    def excess(log_rise: float) -> float:
        weights = softmax(math.exp(log_rise) * (logs - logs.max()))
        return float(1 / (weights @ weights)) - _KEPT_SIZE * logs.size

    if excess(math.log(most)) >= 0:
        return most
    return math.exp(brentq(excess, math.log(0.01 / np.ptp(logs)), math.log(most), xtol=1e-3))


def resample(log_weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Draw indices (count,) by systematic resampling. They come in ascending order."""
    edges = np.cumsum(softmax(log_weights))
    return np.searchsorted(edges[:-1], (np.arange(count) + rng.random()) / count, side="right")


def _largest_correlation(before: Floats, after: Floats) -> float:
    """Return the largest correlation of any parameter between two arrays (samples, priors)."""
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    norms = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    if len(np.unique(after, axis=0)) < len(after) / 2 or not norms.all():
        return 1.0  # copies of a few points have not mixed
    return float(((before * after).sum(axis=0) / norms).max())
