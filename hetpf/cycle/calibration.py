"""Keep the spread of estimated parameters in step with their error.

No model renews a constant's spread. So the sampling error of each analysis adds up, and the spread
dies out, or with inflation never narrows. That begins to tell once a run has taken in more
observations than it has members. From then on, two rules hold for each constant in cycle t:

    the mean's step is damped, so that step²/variance is on average at most 4/t
    the variance is at least 3 times that of the mean's own path, and does not grow beyond 6 times

The averages over time weigh cycle t in proportion to t, and so forget a wrong start. An exact
filter's variance falls like 1/t, and its mean's steps make up what the variance loses. So it has
step²/variance near 1/t, and on average 1.5 times the variance of its path. The factors above are
margins on these, chosen by trial: one path tells its own variance only roughly, and with 1.5 the
90 % bands on the paper's Lorenz-63 hold the truth for just half of the seeds.
"""

from collections.abc import Mapping

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.memory import Stateful

_MOST_STEPS, _LEAST_RATIO, _MOST_RATIO = 4.0, 3.0, 6.0


class Calibration(Stateful):
    """Rescales the parameters' rows (parameters, members), whose prior has a variance of 1."""

    saved = ("cycles", "observations", "mean", "variance", "steps", "centre", "wandering")

    def __init__(self, rows: Floats, walks: Floats, start: float) -> None:
        """`walks` (parameters,) are the standard deviations of their change in a unit of time."""
        self._walks, self._start = walks, start
        self.cycles = self.observations = 0
        # The last analysis's moments. All these arrays are replaced, never changed in place.
        self.mean, self.variance = rows.mean(axis=1), rows.var(axis=1, ddof=1)
        # Averages over time: of step²/variance, of the mean, and of its squared distance from that.
        self.steps = self.centre = self.wandering = np.zeros(walks.size)

    def __call__(self, rows: Floats, time: float, observations: int) -> None:
        """Calibrate `rows` in place, after an analysis of this number of `observations`."""
        members = rows.shape[1]
        mean = rows.sum(axis=1) / members
        anomalies = rows - mean[:, None]
        variance = wanted = np.vecdot(anomalies, anomalies) / (members - 1)
        if observations:
            applies = (self._walks == 0) & (self.observations >= members)
            mean, wanted = self._follow(mean, variance, applies)
            self.observations += observations
        # Never beyond the prior and the walk, or inflation would blow up what is not observed.
        wanted = np.minimum(wanted, 1 + self._walks**2 * (time - self._start))
        factors = np.sqrt(np.divide(wanted, variance, out=np.ones(mean.size), where=variance > 0))
        rows[:] = mean[:, None] + factors[:, None] * anomalies
        self.mean, self.variance = mean, wanted

    def history(self) -> dict[str, Floats]:
        """The averages (parameters,), in units of the present spread, and so for any prior."""
        variance = np.maximum(self.variance, 1e-300)
        return {
            "cycles": np.full(variance.size, float(self.cycles)),
            "observations": np.full(variance.size, float(self.observations)),
            "steps": self.steps,
            "centre": (self.centre - self.mean) / np.sqrt(variance),
            "wandering": self.wandering / variance,
        }

    def take_up(self, history: Mapping[str, Floats]) -> None:
        """Go on from another run's `history`. A fresh start would narrow the spread."""
        self.cycles, self.observations = int(history["cycles"][0]), int(history["observations"][0])
        self.steps, self.wandering = history["steps"], history["wandering"] * self.variance
        self.centre = self.mean + history["centre"] * np.sqrt(self.variance)

    def _follow(self, mean: Floats, variance: Floats, applies: Booleans) -> tuple[Floats, Floats]:
        """Renew the averages, and return the mean and variance that the rules allow."""
        self.cycles += 1
        weight, step = 2 / (self.cycles + 1), mean - self.mean
        relative = step**2 / np.maximum(self.variance, 1e-300)
        self.steps = self.steps + weight * (relative - self.steps)
        damped = self.mean + step / np.sqrt(np.maximum(self.steps * self.cycles / _MOST_STEPS, 1.0))
        mean = np.where(applies, damped, mean)
        self.wandering = (1 - weight) * (self.wandering + weight * (mean - self.centre) ** 2)
        self.centre = self.centre + weight * (mean - self.centre)
        most = np.maximum(self.variance, _MOST_RATIO * self.wandering)
        allowed = np.maximum(np.minimum(variance, most), _LEAST_RATIO * self.wandering)
        return mean, np.where(applies, allowed, variance)
