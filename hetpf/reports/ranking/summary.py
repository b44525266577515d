"""Average a sweep's runs over seeds, mark the best settings, and find each one's gain."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetpf.errors import InputError
from hetpf.reports.names import capitalized, caption, score_name
from hetpf.reports.names import show as show
from hetpf.reports.ranking.key_roles import sets_problem, tuning_keys
from hetpf.settings.schema import RULE_KEYS
from hetpf.store.score_table import RANKING_SCORES, scores_of, settings_of

_AVERAGED = ("crps", "imbalance", "mean_alpha", "spread")
_LOWER_IS_BETTER = re.compile("rmse|crps|imbalance|seconds")


@dataclass(frozen=True)
class Summary:
    """`points` has a row for each setting, in the order of the runs.

    Its columns are the settings other than the seed, and: `score`, `error` and `runs` (the ones
    that ended well, as a table); `loss`, by which settings are ranked; the counts `seeds`,
    `diverged`, `failed` and `lost`; `rule`, the key that sets α; `best`; `gain`, `gain_error` and
    `baseline`, the Kalman point's index; and the means of some other scores.
    """

    points: pd.DataFrame
    # The settings that were swept, and those that differ only with the model or the filter.
    varying: list[str]
    implied: list[str]
    score: str
    # The other settings, in a line.
    caption: str

    @property
    def label(self) -> str:
        return capitalized(score_name(self.score))


def _error_of_mean(values: pd.Series, errors: Any) -> float:
    """From the runs' own errors, or from the scatter of the seeds if that says more."""
    squares = pd.Series(errors, dtype=float) ** 2
    within = math.sqrt(squares.sum(min_count=1)) / len(values) if len(values) else math.nan
    return float(np.fmax(within, values.sem() if len(values) > 1 else math.nan))


def _usual_score(runs: pd.DataFrame) -> str:
    shared = (name for name in RANKING_SCORES if name in runs and runs[name].notna().all())
    return next(shared, RANKING_SCORES[-1])


def paired_difference(first: pd.DataFrame, second: pd.DataFrame, score: str) -> tuple[float, float]:
    """The first runs' score minus the second's, and its standard error, over shared seeds.

    Runs with one seed share their truth, so the differences of their batch means scatter less
    than either does. Only the usual score has batch means. For another, the error is unpaired.
    """
    pairs = first.merge(second, on=["seed", "cycles", "spinup"])
    if pairs.empty:
        return math.nan, math.nan
    if score == _usual_score(first):
        errors = [
            pd.Series(np.subtract(one, other), dtype=float).sem()
            for one, other in zip(pairs["batch_means_x"], pairs["batch_means_y"], strict=True)
        ]
    else:
        errors = np.hypot(*(pairs.get(f"{score}_stderr_{side}", math.nan) for side in "xy"))
    differences = pairs[f"{score}_x"] - pairs[f"{score}_y"]
    return float(differences.mean()), _error_of_mean(differences, errors)


def difference(first: pd.Series, second: pd.Series, score: str = "rmse") -> tuple[float, float]:
    """Between two points: paired if their runs allow it."""
    value, error = paired_difference(first["runs"], second["runs"], score)
    if math.isnan(value):
        return first["score"] - second["score"], math.hypot(first["error"], second["error"])
    return value, error


def split_by(frame: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """The groups that agree in `keys`, in order of appearance."""
    if not keys:
        return [frame] if len(frame) else []
    return [group for _, group in frame.groupby(keys, dropna=False, sort=False)]


def ranked(points: pd.DataFrame) -> pd.DataFrame:
    """The best first. A mean that leaves out a diverged seed flatters its setting."""
    order = points.assign(unscored=points["loss"].isna()).sort_values(
        ["unscored", "diverged", "loss"]
    )
    return points.loc[order.index]


def with_gains(
    rows: pd.DataFrame, points: pd.DataFrame, keys: list[str], score: str
) -> pd.DataFrame:
    """Each row's gain over the best plain Kalman filter among `points` that is like it in `keys`.

    That filter must solve the same problem. In the other keys it agrees where it can, since the
    LETKF has neither the hybrid's name nor its options.
    """
    rows = rows.assign(gain=math.nan, gain_error=math.nan, baseline=math.nan)
    is_kalman = (points["alpha"] == 0) | (points["theta"] == 1)
    kalman = ranked(points[is_kalman].dropna(subset="score"))
    if kalman.empty or not _LOWER_IS_BETTER.search(score):
        return rows
    keys = sorted(set(keys) - set(RULE_KEYS), key=lambda key: (key == "filter", key))
    texts = kalman[keys].map(show)
    for index, row in rows[~is_kalman.loc[rows.index]].dropna(subset="score").iterrows():
        alike = np.ones(len(kalman), bool)
        for key in keys:
            narrower = alike & (texts[key] == show(row[key])).to_numpy()
            alike = narrower if narrower.any() or sets_problem(key) else alike
        if alike.any():
            baseline = kalman.iloc[alike.argmax()]
            gain = difference(baseline, row, score)
            rows.loc[index, ["gain", "gain_error", "baseline"]] = *gain, baseline.name
    return rows


def _point(runs: pd.DataFrame, keys: list[str], score: str, loss: str) -> dict[str, Any]:
    first, good = runs.iloc[0], runs[runs["status"] == "ok"]
    return {
        **first[keys],
        "group": first["group"],
        "rule": next((key for key in RULE_KEYS if pd.notna(first.get(key))), "alpha"),
        "score": good[score].mean(),
        "error": _error_of_mean(good[score], good.get(f"{score}_stderr")),
        "loss": good[loss].mean(),
        "runs": good,
        "seeds": len(runs),
        "diverged": (runs["status"] == "diverged").sum(),
        "failed": (runs["status"] == "failed").sum(),
        "lost": good["lost_track"].sum(),
        **{name: good[name].mean() for name in _AVERAGED if name in good},
        "crps_error": _error_of_mean(good["crps"], good["crps_stderr"]),
        "cycle_seconds": (good["seconds"] / (good["cycles"] + good["spinup"])).mean(),
    }


def _choose_score(table: pd.DataFrame, wanted: str | None) -> tuple[str, str]:
    """The score to show, and the one to rank by. The least spread, say, is not the best."""
    usual = _usual_score(table[table["status"] == "ok"])
    if wanted is None:
        return usual, usual
    if wanted not in scores_of(table):
        raise InputError(
            f"no run has the score {wanted}: choose from {', '.join(scores_of(table))}"
        )
    return wanted, wanted if _LOWER_IS_BETTER.search(wanted) else usual


def _implied(points: pd.DataFrame, differing: list[str]) -> list[str]:
    """Such as the α of filter=letkf,etpf_letkf, or the length of each model's runs."""
    implied: list[str] = []
    for owner in ("model", "filter"):
        if owner in differing and owner not in implied:
            others = [key for key in differing if key not in ("model", owner, *implied)]
            counts = points.groupby(owner)[others].nunique(dropna=False)
            implied += [key for key in others if counts[key].max() == 1]
    return [key for key in differing if key in implied]


def summarize_sweep(table: pd.DataFrame, score: str | None = None) -> Summary:
    """Runs that diverged or failed are counted, and left out of the means."""
    score, loss = _choose_score(table, score)
    keys = [key for key in settings_of(table) if key != "seed"]
    points = pd.DataFrame([_point(runs, keys, score, loss) for runs in split_by(table, keys)])
    differing = [key for key in keys if points[key].nunique(dropna=False) > 1]
    implied = _implied(points, differing)
    varying = [key for key in differing if key not in implied]
    points = with_gains(points, points, differing, score).assign(best=False)

    # Each filter's tunings compete. If nothing is tuned, the filters do.
    tuned = tuning_keys(points, varying)
    apart = [key for key in varying if (key not in tuned if tuned else sets_problem(key))]
    for rivals in split_by(points, [*apart, *(["rule"] if tuned else [])]):
        if len(rivals) > 1 and rivals["loss"].notna().any():
            points.loc[ranked(rivals).index[0], "best"] = rivals["loss"].nunique(dropna=False) > 1
    fixed = {key: points[key].iloc[0] for key in keys if key not in differing}
    return Summary(points, varying, implied, score, caption(fixed, table["seed"]))


def keys_without_effect(summary: Summary) -> list[str]:
    """Those whose values all give one score, wherever the other settings are equal."""
    points, idle = summary.points.dropna(subset="loss"), []
    for key in summary.varying:
        families = split_by(points, [other for other in summary.varying if other != key])
        counts = {family["loss"].nunique() for family in families if len(family) > 1}
        if counts == {1}:
            idle.append(key)
    return idle
