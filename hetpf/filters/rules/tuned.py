"""alpha=auto: a fixed α that moves on a ladder as the run goes, by the scores of its neighbours.

`cycle/tuning.py` runs the ensembles that give those scores. For each step of the ladder, all rounds
so far tell which end predicts better. Nothing is forgotten or clipped: too large an α shows in rare
losses of track, not in the usual round.
"""

import math

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.rules.base import Fixed
from hetpf.filters.workspace import Workspace

STEPS = 10
# The standard errors by which a step's other end must lead. One loss of track alone gives about 1.
# Too much α costs more than too little, and shows later, so the way up is the harder one.
_LEAD_TO_RISE, _LEAD_TO_FALL = 2.0, 1.2
_LEAST_ROUNDS = 5


def first_rung(members: int) -> int:
    """α = M/80, up to 0.5: more members bear more α, roughly so in the paper's experiments."""
    return min(round(STEPS * members / 80 + 1e-9), STEPS // 2)


class Tuned(Fixed):
    # α is a tenth of this, which is negative until it has been chosen.
    alpha_rung = -1
    # For each step of the ladder: the count, sum and sum of squares of its upper end's leads.
    alpha_leads = np.zeros((STEPS, 3))
    # A scout stands so many rungs above the main ensemble.
    offset = 0

    saved = ("alpha_rung", "alpha_leads")

    def __init__(self) -> None:
        super().__init__(0.0)

    def __call__(self, work: Workspace) -> None:
        if self.alpha_rung < 0:
            self.alpha_rung = first_rung(work.ensemble.shape[1])
        self.value = min(max((self.alpha_rung + self.offset) / STEPS, 0.0), 1.0)
        super().__call__(work)

    def end_round(self, scores: Floats) -> bool:
        """Take in the `scores` (3,) of the rungs from below to above. Return whether α moved."""
        rung, self.alpha_leads = self.alpha_rung, self.alpha_leads.copy()
        for step, lead in enumerate(-np.diff(scores), rung - 1):
            if 0 <= step < STEPS:
                self.alpha_leads[step] += 1, lead, lead**2
        if self._lead(rung - 1) < -_LEAD_TO_FALL:
            self.alpha_rung -= 1
        elif self._lead(rung) > _LEAD_TO_RISE:
            self.alpha_rung += 1
        return self.alpha_rung != rung

    def _lead(self, step: int) -> float:
        """Return the lead of the step's upper end in standard errors, or 0 if nothing is known."""
        if not 0 <= step < STEPS or self.alpha_leads[step, 0] < _LEAST_ROUNDS:
            return 0.0
        count, total, squares = self.alpha_leads[step]
        return float(total / math.sqrt(max(squares - total**2 / count, 1e-300)))
