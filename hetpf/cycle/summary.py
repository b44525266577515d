"""From the scores of each cycle to those of a run."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.cycle.statistics import average, block_means, standard_error

BATCHES = 25
_LOST_WINDOW, _LOST_RATIO, _LOST_SHARE = 25, 3.0, 0.1
# An error below this share of the truth's own variation is no loss, however small the spread.
_HARMLESS_ERROR = 0.1
# Shares of that variation: an error that shows no skill, and an error and a spread that together
# show little.
_NO_SKILL, _CLIMATE_ERROR, _CLIMATE_SPREAD = 0.9, 2 / 3, 0.5


def summary_of(
    scored: dict[str, Floats],
    ranks: Integers,
    digest: int,
    observed: dict[str, Any],
    withheld: Floats,
    climate: float | None = None,
    error_size: float = 0.0,
) -> dict[str, Any]:
    """Return the time means, with None where there is nothing to average.

    `scored` has each score (cycles,) after the spin-up, and `withheld` (cycles, 3) the sums of
    `ObservationLog`. `observed` is that log's summary, and `digest` stands for the observed values.
    `climate` is the error of always guessing the truth's time mean, and `error_size` is the
    observations'.
    """
    scored = dict(scored)
    summary = _log_likelihood_summary(scored.pop("log_likelihood"))
    if summary["log_likelihood"] is not None:  # an older checkpoint lacks both
        summary["observations_digest"] = f"{digest:08x}"
    for name, values in scored.items():
        summary[name] = average(values)
        if name in ("rmse", "crps", "innovation_rmse", "imbalance"):
            summary[f"{name}_stderr"] = standard_error(values)
    has_truth = summary["rmse"] is not None
    lost_share = _lost_share(scored, has_truth, _HARMLESS_ERROR * (climate or 0.0))
    no_skill = has_truth and climate is not None and _lacks_skill(summary, climate, error_size)
    summary |= observed
    # For paired comparisons of runs.
    batch_means = block_means(scored["rmse" if has_truth else "innovation_rmse"], BATCHES)
    if summary["withheld_rmse"] is not None:
        by_batch, summary["withheld_rmse_stderr"] = _withheld_errors(withheld)
        batch_means = batch_means if has_truth else by_batch
    return summary | {
        "lost_share": lost_share,
        "lost_track": bool(lost_share >= _LOST_SHARE or no_skill),
        "scored_cycles": scored["rmse"].size,
        "rank_histogram": ranks.tolist() if has_truth else None,
        "batch_means": batch_means.tolist(),
    }


def summary_of_records(records: dict[str, Floats]) -> dict[str, Any]:
    """Return the time mean of each of the user's series (cycles,), its error and its batches."""
    summary: dict[str, Any] = {"records": list(records)} if records else {}
    for name, values in records.items():
        summary[name], summary[f"{name}_stderr"] = average(values), standard_error(values)
        summary[f"{name}_batches"] = block_means(values, BATCHES).tolist()
    return summary


def _withheld_errors(withheld: Floats) -> tuple[Floats, float | None]:
    """Return the withheld observations' RMSE in each batch of cycles, and its standard error."""
    counts, squares, _ = withheld[withheld[:, 0] > 0].T
    mean_square = squares.sum() / counts.sum()
    # The error of a ratio of sums, and then of its root, to first order.
    error = standard_error((squares - mean_square * counts) / counts.mean())
    batches = np.sqrt(block_means(squares, BATCHES) / block_means(counts, BATCHES))
    return batches, error and error / (2 * float(np.sqrt(mean_square)))


def _log_likelihood_summary(by_cycle: Floats) -> dict[str, Any]:
    """Return the sum. For paired comparisons, each batch of cycles gives it at its own rate."""
    # A checkpoint from before this score lacks it for its cycles.
    if not by_cycle.size or np.isnan(by_cycle).any():
        return {"log_likelihood": None, "log_likelihood_stderr": None}
    error = standard_error(by_cycle)
    return {
        "log_likelihood": float(by_cycle.sum()),
        "log_likelihood_stderr": None if error is None else error * by_cycle.size,
        "log_likelihood_batches": (block_means(by_cycle, BATCHES) * by_cycle.size).tolist(),
    }


def _lacks_skill(summary: dict[str, Any], climate: float, error_size: float) -> bool:
    """Whether the error is near that of the time mean, and above that of the observations."""
    is_vague = summary["spread"] > _CLIMATE_SPREAD * climate
    limit = (_CLIMATE_ERROR if is_vague else _NO_SKILL) * climate
    return bool(summary["rmse"] > max(limit, error_size))


def _lost_share(scored: dict[str, Floats], has_truth: bool, harmless: float) -> float:
    """Return the fraction of time in filter divergence, with an error far beyond the spread."""
    windows = max(1, scored["rmse"].size // _LOST_WINDOW)
    if has_truth:
        error, spread = (block_means(scored[name], windows) for name in ("rmse", "spread"))
        return average(error > np.maximum(_LOST_RATIO * spread, harmless)) or 0.0
    return average(block_means(scored["innovation_ratio"], windows) > 2 * _LOST_RATIO) or 0.0


def warnings_of(summary: dict[str, Any]) -> list[str]:
    """Return a run's warnings: any of filter divergence first, then those that the scores noted."""
    noted = list(summary["warnings"])
    if not summary["lost_track"]:
        return noted
    symptom = "its error is little better than a guess of the time mean"
    cure = "more members, more beta or inflation, or a smaller alpha"
    if share := summary["lost_share"]:
        symptom = f"its error was far beyond its spread {share:.0%} of the time"
    elif summary["spread"] > summary["rmse"] / 1.5:
        symptom += ", and its spread is as wide"
        cure = "less beta or inflation, or more observations"
    return [f"the filter lost the truth: {symptom}. Try {cure}", *noted]
