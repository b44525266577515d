"""What the analyses of a run give cause to report and to warn of."""

from dataclasses import dataclass
from typing import Any

from hetpf.analysis.field_watch import FieldWatch
from hetpf.analysis.scores import scores_from
from hetpf.arrays import Floats
from hetpf.filters.filter import Filter
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.likelihood import Innovations
from hetpf.observations.warning_texts import (
    collapse_warnings,
    impossible_warnings,
    misfit_warnings,
    unused_warnings,
)

OVERFLOW = "the analysis overflowed: rescale the state or the noise"


@dataclass(frozen=True)
class Diagnosis:
    """The scores and warnings of a run, from a `log` and a `watch` that have seen each analysis."""

    filter: Filter
    log: ObservationLog
    watch: FieldWatch
    members: int
    # Whether distances are in kilometres, as on a sphere.
    in_km: bool = False

    def scores_of_one(
        self, sums: Floats | None, prior: Innovations, scales: Floats, alpha: Floats, sizes: Floats
    ) -> dict[str, Any]:
        """Return the counts and scores of a single analysis, from what `scores_from` takes."""
        scores = scores_from(sums, prior, scales, alpha, sizes)
        # Where no observation was used, the members keep their equal weights.
        size = scores["effective_size"] or float(self.members)
        scores["effective_size"] = size if self.filter.parts.knows_weights else None
        return self.log.summary(1) | scores

    def warnings(self, scores: dict[str, Any], done: int = 1) -> list[str]:
        """Return the warnings about the first `done` analyses, which have these `scores`."""
        has_levels = self.filter.config.vertical_radius is not None
        are_rejected = not self.filter.quality_control.has_kalman_stage
        has_spread = all(self.watch.with_spread.values())
        found = [
            *unused_warnings(self.log, done, self.in_km, has_levels),
            *impossible_warnings(self.log, are_rejected),
            *misfit_warnings(self.log, scores, has_spread, bool(self.watch.huge)),
            *self.watch.warnings(),
        ]
        if not self.filter.parts.rule.sets_effective_size:
            found += collapse_warnings(scores["effective_size"], self.members)
        return found
