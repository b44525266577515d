"""The scores of one analysis: the same list for a cycling run, a program, tiles and `analyse`.

Those of the state are means over its rows. So each tile hands in sums, and these add up.
"""

import re
from typing import Any

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.filters.workspace import Workspace
from hetpf.kernels.scores import reduce_cycle, score_rows
from hetpf.observations.approximation import GaussianApproximation
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Innovations, Likelihood
from hetpf.observations.predictive import blocks_of, log_densities

# In the order in which the kernel `reduce_cycle` writes them.
STATE_SCORES = ("rmse", "forecast_rmse", "spread", "crps")
OBSERVATION_SCORES = (
    "mean_alpha",
    "effective_size",
    "innovation_mean",
    "innovation_rmse",
    "innovation_ratio",
)
SCORES = (*STATE_SCORES, *OBSERVATION_SCORES)
# The names that result.json, series.npz and rmse.csv have for other things. An own particle stage
# may record effective_size, since only it can know that.
_TAKEN = re.compile(
    "|".join(name for name in SCORES if name != "effective_size")
    + "|status|reason|advice|warnings|seconds|config|fingerprint|versions|code|outputs|records"
    "|group|folder|experiment|model|filter|time|cycle|file|allow_pickle|format_version"
    "|log_likelihood|log_evidence|smoother_rmse|rmse_h|imbalance|rank_histogram|batch_means"
    "|parameters|replaced|members|members_replaced|bounds_acted|stopped_cycle|scored_cycles"
    "|lost_(share|track)|(withheld|lead|free_run|persistence)_(rmse|crps).*|lead_cases"
    "|forecasts|forecast_leads|observations_.*|.*_stderr|.*_batches"
)


def state_sums(forecast: Floats, analysis: Floats, truth: Floats) -> tuple[Floats, Integers]:
    """Return the sums (5,) behind STATE_SCORES, ending with the rows' count, and the truth's ranks.

    The ensembles are (rows, members). `truth` (rows,) is NaN if there is none.
    """
    by_row = np.empty((truth.size, 5))
    score_rows(forecast, analysis, truth, by_row, 0, truth.size)
    ranks = np.bincount(by_row[:, 4].astype(np.int64), minlength=analysis.shape[1] + 1)
    return np.append(by_row[:, :4].sum(axis=0), truth.size), ranks


def scores_from(
    sums: Floats | None, prior: Innovations, scales: Floats, alpha: Floats, sizes: Floats
) -> dict[str, Any]:
    """Return the SCORES, each None if unknown, and those of the state only if there are `sums`.

    `alpha` and the effective sample `sizes` are those of the domains that an observation reaches.
    """
    means, row = np.full((1, 5), np.nan), np.empty(len(SCORES))
    if sums is not None and sums[4]:
        means[0] = *(sums[:4] / sums[4]), 0
    unused = np.zeros(1, np.int64), np.zeros((1, 2))
    observed = prior.anomalies, prior.innovation, scales, alpha, sizes, np.arange(alpha.size)
    reduce_cycle(means, np.zeros(1), *observed, *unused, row)
    scores = {
        name: None if np.isnan(x) else x for name, x in zip(SCORES, row.tolist(), strict=True)
    }
    return {name: scores[name] for name in (OBSERVATION_SCORES if sums is None else SCORES)}


def log_likelihood(
    distribution: Distribution | None,
    offered: Likelihood,
    prior: Innovations,
    approximation: GaussianApproximation | None = None,
) -> float:
    """Score all `offered` observations, or a run that rejects more would seem the better one."""
    blocks = blocks_of(*prior.anomalies.shape)
    return sum(log_densities(distribution, offered, prior, blocks, True, approximation).tolist())


def recorded(work: Workspace) -> dict[str, float]:
    """Return the mean of what the user's parts have recorded under each name."""
    for name in work.records:
        if not name.isidentifier():
            raise InputError(f"'{name}' cannot name a score: use letters, digits and underscores")
        if _TAKEN.fullmatch(name):
            raise InputError(f"hetpf has its own '{name}': call your score or record my_{name}")
    return {name: sum(numbers) / len(numbers) for name, numbers in work.records.items()}
