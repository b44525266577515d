"""alpha=auto: tune α as the run goes, on how well the observations are predicted.

Two scout ensembles run beside the main one, one step lower and one higher on a ladder of α, with
the same observations and random numbers. Each round tells the rule of `filters/rules/tuned.py`
which of the three predicted best, by the CRPS. The truth is never seen.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import erf

from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.updates import CycleEnsembles, Update
from hetpf.errors import DivergenceError
from hetpf.filters.rules.tuned import Tuned
from hetpf.memory import Stateful
from hetpf.observations.likelihood import Innovations

ROUND = 100


def predictive_score(prior: Innovations) -> float:
    """Return the CRPS, summed over whitened observations, of the Gaussian that predicts them."""
    _, anomalies, innovation = prior
    variance = 1 + np.einsum("ij,ij->i", anomalies, anomalies) / (anomalies.shape[1] - 1)
    width = np.sqrt(2 * variance)
    error = innovation / width
    return float(width @ (error * erf(error) + (np.exp(-error * error) - 0.5**0.5) / math.pi**0.5))


class TunedUpdate(Stateful):
    saved = ("lower", "main", "higher", "cycles", "scores")

    def __init__(self, make_update: Callable[[], Update]) -> None:
        self.lower, self.main, self.higher = make_update(), make_update(), make_update()
        for offset, scout in (-1, self.lower), (1, self.higher):
            _rule_of(scout).offset = offset
            # It is scored on just the observations that the main quality control accepts.
            scout.filter.checks_quality = False
        # The cycles so far, and the three ensembles' scores in this round.
        self.cycles, self.scores = 0, np.zeros(3)

    @property
    def ensemble(self) -> Floats:
        return self.main.ensemble

    @property
    def time(self) -> float:
        return self.main.time

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        cycle = self.main.cycle(batch, balances)
        score = predictive_score(cycle.outcome.first.prior)
        used = cycle.outcome.likelihood
        if cycle.outcome.flags is not None:
            # Not with the main ensemble's domains, to which a lag may have added rows.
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

    def summary(self) -> dict[str, Any]:
        summary = self.main.summary()
        return summary | {"forecasts": summary["forecasts"] and 3 * summary["forecasts"]}

    def _scout(self, scout: Update, batch: ObservedTime, balances: bool, usual: float) -> float:
        """Cycle a scout, and return its score. One that blows up restarts from the main filter."""
        with contextlib.suppress(DivergenceError, np.linalg.LinAlgError):
            score = predictive_score(scout.cycle(batch, balances).outcome.first.prior)
            if score <= ROUND * usual:
                return score
        scout.restore(self.main.snapshot())
        return ROUND * usual

    def _end_round(self) -> None:
        if _rule_of(self.main).end_round(self.scores):
            for scout in self.lower, self.higher:
                scout.restore(self.main.snapshot())
        self.scores[:] = 0.0


def _rule_of(update: Update) -> Tuned:
    rule = update.filter.parts.rule
    assert isinstance(rule, Tuned)
    return rule
