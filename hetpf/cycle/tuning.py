"""alpha=auto: tune α as the run goes, on how well the observations are predicted.

Two scout ensembles run beside the main one, one step lower and one higher on a ladder of α, with
the same observations and random numbers. For each step of the ladder, all rounds so far tell which
end predicts better, by the CRPS. Nothing is forgotten or clipped: too large an α shows in rare
losses of track, not in the usual round. The truth is never seen.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import erf

from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.updates import CycleEnsembles, Update
from hetpf.errors import DivergenceError
from hetpf.observations.likelihood import Misfit
from hetpf.stateful import Stateful

STEPS = 10
ROUND = 100
# The standard errors by which a step's other end must lead. One loss of track alone gives about 1.
# Too much α costs more than too little, and shows later, so the way up is the harder one.
_LEAD_TO_RISE, _LEAD_TO_FALL = 2.0, 1.2
_LEAST_ROUNDS = 5


def first_rung(members: int) -> int:
    """α = M/80, up to 0.5: more members bear more α, roughly so in the paper's experiments."""
    return min(round(STEPS * members / 80 + 1e-9), STEPS // 2)


def predictive_score(misfit: Misfit) -> float:
    """The CRPS, summed over whitened observations, of the Gaussian that predicts them."""
    _, anomalies, innovation = misfit
    variance = 1 + np.einsum("ij,ij->i", anomalies, anomalies) / (anomalies.shape[1] - 1)
    width = np.sqrt(2 * variance)
    miss = innovation / width
    return float(width @ (miss * erf(miss) + (np.exp(-miss * miss) - 0.5**0.5) / math.pi**0.5))


class TunedUpdate(Stateful):
    saved = ("lower", "main", "higher", "rung", "cycles", "scores", "leads")

    def __init__(self, make_update: Callable[[], Update]) -> None:
        self.lower, self.main, self.higher = make_update(), make_update(), make_update()
        # They are scored on just the observations that the main ensemble's screening lets through.
        self.lower.screening = self.higher.screening = None
        self.rung, self.cycles = first_rung(self.main.ensemble.shape[1]), 0
        # The three ensembles' scores in this round.
        self.scores = np.zeros(3)
        # For each step: the count, sum and sum of squares of its upper end's leads.
        self.leads = np.zeros((STEPS, 3))
        self._rung_in_use: int | None = None

    @property
    def ensemble(self) -> Floats:
        return self.main.ensemble

    @property
    def time(self) -> float:
        return self.main.time

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        if self._rung_in_use != self.rung:
            self._rung_in_use = self.rung
            for rung, update in enumerate([self.lower, self.main, self.higher], self.rung - 1):
                update.filter = update.filter.with_alpha(min(max(rung / STEPS, 0.0), 1.0))
        cycle = self.main.cycle(batch, balances)
        score = predictive_score(cycle.outcome.misfit)
        used = cycle.outcome.likelihood
        if cycle.outcome.verdict is not None:
            # Not with the main ensemble's domains, to which a lag may have added its own riders.
            network = replace(used.network, domains=batch.likelihood.network.domains)
            batch = batch._replace(likelihood=replace(used, network=network))
        lower = self._scout(self.lower, batch, balances, score)
        higher = self._scout(self.higher, batch, balances, score)
        if not balances:
            self.scores += lower, score, higher
            self.cycles += 1
            if self.cycles % ROUND == 0:
                self._end_round()
        return cycle

    def _scout(self, scout: Update, batch: ObservedTime, balances: bool, usual: float) -> float:
        """Its score. One that blows up loses a whole round, and starts again from the main one."""
        with contextlib.suppress(DivergenceError, np.linalg.LinAlgError):
            score = predictive_score(scout.cycle(batch, balances).outcome.misfit)
            if score <= ROUND * usual:
                return score
        scout.restore(self.main.snapshot())
        return ROUND * usual

    def _end_round(self) -> None:
        for step, lead in enumerate(-np.diff(self.scores), self.rung - 1):
            if 0 <= step < STEPS:
                self.leads[step] += 1, lead, lead**2
        self.scores[:] = 0.0
        if self._lead(self.rung - 1) < -_LEAD_TO_FALL:
            self.rung -= 1
        elif self._lead(self.rung) > _LEAD_TO_RISE:
            self.rung += 1
        else:
            return
        for scout in self.lower, self.higher:
            scout.restore(self.main.snapshot())

    def _lead(self, step: int) -> float:
        """That of the step's upper end, in standard errors; 0 if nothing is known."""
        if not 0 <= step < STEPS or self.leads[step, 0] < _LEAST_ROUNDS:
            return 0.0
        count, total, squares = self.leads[step]
        return float(total / math.sqrt(max(squares - total**2 / count, 1e-300)))
