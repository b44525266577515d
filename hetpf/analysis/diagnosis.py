"""What the analyses of a run give cause to report and to warn of."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hetpf.analysis.field_watch import FieldWatch
from hetpf.arrays import Floats
from hetpf.kernels.scores import score_observations
from hetpf.observations.diagnostics import OBSERVATION_SCORES, ObservationLog
from hetpf.observations.likelihood import Misfit
from hetpf.observations.warning_texts import (
    collapse_warnings,
    impossible_warnings,
    misfit_warnings,
    unused_warnings,
)
from hetpf.settings.recipe import Recipe

OVERFLOW = "the analysis overflowed: rescale the state or the noise"


@dataclass(frozen=True)
class Diagnosis:
    """`log` and `watch` must have been told of each analysis."""

    recipe: Recipe
    log: ObservationLog
    watch: FieldWatch
    members: int
    # Whether distances are in kilometres, as on a sphere.
    in_km: bool = False

    def scores_of_one(
        self, misfit: Misfit, scales: Floats, alpha: Floats, sizes: Floats
    ) -> dict[str, Any]:
        """Of a single analysis. `alpha` and the effective `sizes` are the reached domains'."""
        row, reached = np.empty(len(OBSERVATION_SCORES)), np.arange(alpha.size)
        score_observations(misfit.anomalies, misfit.innovation, scales, alpha, sizes, reached, row)
        values = [None if np.isnan(value) else value for value in row.tolist()]
        scores = dict(zip(OBSERVATION_SCORES, values, strict=True))
        # Where no observation was used, the members keep their equal weights.
        scores["effective_size"] = scores["effective_size"] or float(self.members)
        return self.log.summary(1) | scores

    def warnings(self, scores: dict[str, Any], done: int = 1) -> list[str]:
        """Of the first `done` analyses, which have these `scores`."""
        tapers = self.recipe.tapers
        has_levels = tapers is not None and tapers.vertical_radius is not None
        has_spread = all(self.watch.with_spread.values())
        found = [
            *unused_warnings(self.log, done, self.in_km, has_levels),
            *impossible_warnings(self.log, are_rejected=not self.recipe.has_kalman_stage),
            *misfit_warnings(self.log, scores, has_spread, bool(self.watch.huge)),
            *self.watch.warnings(),
        ]
        if not self.recipe.rule.sets_effective_size:
            found += collapse_warnings(scores["effective_size"], self.members)
        return found
