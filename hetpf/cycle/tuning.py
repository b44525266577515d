"""alpha=auto: tune α as the run goes, on how well the observations are predicted.

Two scout ensembles run beside the main one, with a little less and a little more α, on the same
observations and random numbers. After each round, α takes a step towards the scout whose forecasts
had the better CRPS. The steps shrink, so α settles. The truth is never seen.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.special import erf

from hetpf.arrays import Floats
from hetpf.cycle.sources import Batch
from hetpf.cycle.state import Stateful
from hetpf.cycle.updates import Cycle, Update
from hetpf.errors import DivergenceError
from hetpf.filters.hybrid import Filter
from hetpf.filters.rules.fixed import fixed

START = 0.2
OFFSET = 0.1
ROUND = 100
FIRST_STEP, LEAST_STEP = 0.08, 0.005


def predictive_score(anomalies: Floats, innovation: Floats) -> float:
    """The CRPS, summed over whitened observations, of the Gaussian that predicts them."""
    variance = 1 + np.einsum("ij,ij->i", anomalies, anomalies) / (anomalies.shape[1] - 1)
    width = np.sqrt(2 * variance)
    miss = innovation / width
    return float(width @ (miss * erf(miss) + (np.exp(-miss * miss) - 0.5**0.5) / math.pi**0.5))


class TunedUpdate(Stateful):
    saved = ("main", "lower", "higher", "alpha", "cycles", "advantage", "typical")

    def __init__(self, make_update: Callable[[], Update]) -> None:
        self.main, self.lower, self.higher = make_update(), make_update(), make_update()
        self.alpha, self.cycles = START, 0
        # The higher scout's lead in this round, and the usual size of such a lead.
        self.advantage, self.typical = 0.0, 0.0
        self._in_use: float | None = None

    @property
    def ensemble(self) -> Floats:
        return self.main.ensemble

    @property
    def time(self) -> float:
        return self.main.time

    def cycle(self, batch: Batch, balancing: Filter | None) -> Cycle:
        if self._in_use != self.alpha:
            self._in_use = self.alpha
            for update, offset in [(self.main, 0), (self.lower, -OFFSET), (self.higher, OFFSET)]:
                update.filter.rule = fixed(min(max(self.alpha + offset, 0.0), 1.0))
        cycle = self.main.cycle(batch, balancing)
        lead = self._scout(self.lower, batch, balancing) - self._scout(
            self.higher, batch, balancing
        )
        if not balancing:
            self.advantage += 0.0 if math.isnan(lead) else lead
            self.cycles += 1
            if self.cycles % ROUND == 0:
                self._step(self.cycles // ROUND)
        return cycle

    def _scout(self, scout: Update, batch: Batch, balancing: Filter | None) -> float:
        """Its score. One that blows up loses the round, and starts again from the main ensemble."""
        with contextlib.suppress(DivergenceError):
            score = predictive_score(*scout.cycle(batch, balancing).outcome.step.forecast_misfit)
            if math.isfinite(score):
                return score
        scout.restore(self.main.snapshot())
        return 1e100

    def _step(self, rounds: int) -> None:
        # A scout that loses track must count for more than a usual round, but not without limit.
        limit = 8 * self.typical or math.inf
        lead = min(max(self.advantage, -limit), limit)
        self.advantage = 0.0
        self.typical += (abs(lead) - self.typical) / min(rounds, 50)
        if self.typical > 0:
            step = max(FIRST_STEP / math.sqrt(rounds), LEAST_STEP) * lead / self.typical
            self.alpha = min(max(self.alpha + min(max(step, -OFFSET), OFFSET), 0.0), 1.0)
