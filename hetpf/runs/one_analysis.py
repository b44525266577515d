"""The diagnostics of one analysis, for an offline run and for `analyse`."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.field_watch import FieldWatch
from hetpf.kernels.scores import score_observations
from hetpf.observations.diagnostics import OBSERVATION_SCORES, ObservationLog
from hetpf.observations.warning_texts import collapse_warnings, misfit_warnings, unused_warnings
from hetpf.settings.schema import AnalysisConfig

OVERFLOW = "the analysis overflowed: rescale the state or the noise"


def diagnose(
    config: AnalysisConfig,
    log: ObservationLog,
    misfit: tuple[Floats, Floats],
    scales: Floats,
    alpha: Floats,
    sizes: Floats,
    watch: FieldWatch,
    in_km: bool,
) -> tuple[dict[str, Any], list[str]]:
    """The scores and the warnings, once `log` and `watch` have recorded the analysis.

    `alpha` and the effective `sizes` are those of the domains that observations reach.
    """
    row, members = np.empty(len(OBSERVATION_SCORES)), misfit[0].shape[1]
    score_observations(*misfit, scales, alpha, sizes, np.arange(alpha.size), row)
    values = [None if np.isnan(value) else value for value in row.tolist()]
    scores = log.summary(1) | dict(zip(OBSERVATION_SCORES, values, strict=True))
    return scores, [
        *unused_warnings(log, 1, in_km, config.vertical_radius is not None),
        *misfit_warnings(log, scores, all(watch.with_spread.values())),
        *watch.warnings(),
        *collapse_warnings(scores, members, config.theta),
    ]
