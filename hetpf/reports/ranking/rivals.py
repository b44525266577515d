"""Which runs compete: those that solve one problem, or were scored on the same observations.

A run records a digest of the observations of its scored cycles. An offline analysis and a run from
an earlier release have none. For them, the keys that choose observations and the counts must do.
"""

import pandas as pd

from hetpf.reports.ranking.groups import numbers_among, split_by
from hetpf.store.score_table import DIGEST, VERSION_OF

_CHOOSING_KEYS = (
    "cycles",
    "spinup",
    "offline.time",
    *(f"observations.{name}" for name in ("file", "window", "good_quality", "variable")),
    *(f"observations.{name}" for name in ("columns", "stations", "withhold")),
    f"{VERSION_OF}observations.file",
)


def sets_problem(key: str) -> bool:
    """Whether runs that differ in this key do not compete: more members or data always win."""
    if key in ("model", "ensemble_size", "cycles", "spinup", "forecast_leads"):
        return True
    return key.startswith(VERSION_OF) or ("." in key and not key.startswith("filter."))


def tuning_keys(points: pd.DataFrame, varying: list[str], problems: list[str]) -> list[str]:
    """List the varying numeric keys that do not set the problem, such as α and the radius."""
    return [key for key in varying if key not in problems and numbers_among(points[key])]


def _is_scored_on_observations(runs: pd.DataFrame, score: str) -> bool:
    return score.startswith(("log_", "innovation_", "withheld_")) or runs["rmse"].isna().all()


def _has_digests(runs: pd.DataFrame) -> bool:
    return DIGEST in runs and bool((runs[DIGEST] != "").all())


def _differ(runs: pd.DataFrame, columns: list[str]) -> bool:
    """Whether runs of one seed differ in these columns. Each seed has its own observations."""
    return bool((runs.groupby("seed")[columns].nunique(dropna=False) > 1).any(axis=None))


def problem_keys(runs: pd.DataFrame, varying: list[str], score: str) -> list[str]:
    """List the `varying` keys in which the `runs` must agree to compete for this score.

    On the same observations, models and their noise compete just as filters do.
    """
    keys = [key for key in varying if sets_problem(key)]
    is_fair = _has_digests(runs) and not score.startswith("innovation_")
    if runs.empty or not (is_fair and _is_scored_on_observations(runs, score)):
        return keys

    def changes_observations(key: str) -> bool:
        others = [other for other in varying if other != key]
        # In a search no two runs differ in one key alone, so its name must tell.
        is_seen = any(_differ(alike, [DIGEST]) for alike in split_by(runs, others))
        return is_seen or (key.startswith(_CHOOSING_KEYS) and _differ(runs, [DIGEST]))

    always = ("ensemble_size", "forecast_leads")
    return [key for key in keys if key in always or changes_observations(key)]


def unfair_contests(contests: list[pd.DataFrame], score: str) -> list[str]:
    """Word a warning for each contest whose points cannot fairly be ranked by this score."""
    notes = []
    for points in contests:
        runs = pd.concat(list(points["runs"]))
        if len(points) < 2 or runs.empty or not _is_scored_on_observations(runs, score):
            continue
        choosing = [key for key in runs if key.startswith(_CHOOSING_KEYS) and _differ(runs, [key])]
        are_unlike = _differ(runs, [DIGEST]) if _has_digests(runs) else bool(choosing)
        if are_unlike:
            cause = f" (they differ in {', '.join(choosing)})" if choosing else ""
            notes.append(
                f"runs that scored different observations{cause} are ranked against each other "
                f"here, which says little: compare {score} only on the same observations"
            )
        rejecting = "observations_rejected"
        if rejecting not in runs:  # in a table from an earlier release
            rejecting = "observations.outlier_limit"
        if score.startswith("innovation_") and rejecting in runs and _differ(runs, [rejecting]):
            notes.append(
                f"the runs rejected different observations, and {score} leaves those out, so "
                "rejecting more ranks better: rank by withheld observations or by log_likelihood, "
                "which a cycling run from an earlier release gets if you delete it and run it again"
            )
    return list(dict.fromkeys(notes))
