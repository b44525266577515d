"""One analysis with its diagnostics, for an offline run and for `analyse`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.field_watch import FieldWatch
from hetpf.errors import DivergenceError
from hetpf.filters.build import build_filter
from hetpf.kernels.scores import score_observations
from hetpf.observations.diagnostics import OBSERVATION_SCORES, ObservationLog
from hetpf.observations.likelihood import Likelihood
from hetpf.observations.suspicions import collapse_warnings, misfit_warnings, unused_warnings
from hetpf.settings.schema import AnalysisConfig


class DiagnosedAnalysis(NamedTuple):
    ensemble: Floats  # (state, members)
    alpha: Floats  # (domains,)
    scores: dict[str, Any]
    warnings: list[str]


def analyse_once(
    config: AnalysisConfig,
    forecast: Floats,
    offered: Likelihood,
    log: ObservationLog,
    rng: np.random.Generator,
    field_sizes: Mapping[str, int],
    in_km: bool,
) -> DiagnosedAnalysis:
    """`forecast` is (state, members), and `field_sizes` name its parts for the warnings."""
    likelihood, members = offered.screened(forecast), forecast.shape[1]
    filter = build_filter(config, likelihood.network.domains, log.screening.distribution)
    analysis, alpha, context = filter.analyse(forecast, likelihood, rng)
    if not np.isfinite(analysis).all():
        raise DivergenceError("the analysis overflowed: rescale the state or the noise")

    row = np.empty(len(OBSERVATION_SCORES))
    sizes = np.full(alpha.size, float(members)) if context.sizes is None else context.sizes
    reached = context.network.reached_domains
    score_observations(*context.forecast_misfit, likelihood.scales, alpha, sizes, reached, row)
    log.record(0, offered, forecast, analysis)
    values = [None if np.isnan(value) else value for value in row.tolist()]
    scores = log.summary(1) | dict(zip(OBSERVATION_SCORES, values, strict=True))
    watch = FieldWatch(field_sizes)
    watch.record(forecast, analysis)
    noted = [
        *unused_warnings(log, 1, in_km),
        *misfit_warnings(log, scores, all(watch.with_spread.values())),
        *watch.warnings(),
        *collapse_warnings(scores, members, config.theta),
    ]
    return DiagnosedAnalysis(analysis, alpha, scores, noted)
