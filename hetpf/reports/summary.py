"""Average a sweep's runs over seeds, and find the best α or θ with its gain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetpf.settings.schema import RULE_KEYS
from hetpf.store.score_table import settings_of

_AVERAGED = ("crps", "imbalance", "mean_alpha", "spread")
# Settings that may vary only because another one does.
_IMPLIED = {"alpha": "filter", "loc_radius": "filter", "cycles": "model", "spinup": "model"}


@dataclass(frozen=True)
class Summary:
    """`points` has a row for each setting, in the order of the runs.

    Its columns are the settings other than the seed, and: `score`, `error` and `runs` (the ones
    that ended well, as a table); the counts `seeds`, `diverged`, `failed` and `lost`; `rule`, the
    key that sets α; `best`, `gain` and `gain_error`; and the means of some other scores.
    """

    points: pd.DataFrame
    # The settings that differ between points, and the name of the score.
    varying: list[str]
    score: str

    @property
    def label(self) -> str:
        return "RMSE" if self.score == "rmse" else "Innovation RMSE"


def _error_of_mean(values: pd.Series, errors: pd.Series) -> float:
    """From the runs' own errors, or from the scatter of the seeds if that says more."""
    within = math.sqrt((errors**2).sum(min_count=1)) / len(values) if len(values) else math.nan
    return float(np.fmax(within, values.sem() if len(values) > 1 else math.nan))


def paired_difference(first: pd.DataFrame, second: pd.DataFrame, score: str) -> tuple[float, float]:
    """The first runs' score minus the second's, and its standard error, over shared seeds.

    Runs with one seed share their truth, so the differences of their batch means scatter less
    than either does.
    """
    pairs = first.merge(second, on=["seed", "cycles", "spinup"])
    if pairs.empty:
        return math.nan, math.nan
    errors = [
        pd.Series(np.subtract(one, other), dtype=float).sem()
        for one, other in zip(pairs["batch_means_x"], pairs["batch_means_y"], strict=True)
    ]
    differences = pairs[f"{score}_x"] - pairs[f"{score}_y"]
    return float(differences.mean()), _error_of_mean(differences, pd.Series(errors))


def difference(first: pd.Series, second: pd.Series, score: str = "rmse") -> tuple[float, float]:
    """Between two points: paired if their runs allow it."""
    value, error = paired_difference(first["runs"], second["runs"], score)
    if math.isnan(value):
        return first["score"] - second["score"], math.hypot(first["error"], second["error"])
    return value, error


def split_by(frame: pd.DataFrame, keys: list[str]) -> list[pd.DataFrame]:
    """The groups that agree in `keys`, in order of appearance."""
    if not keys:
        return [frame]
    return [group for _, group in frame.groupby(keys, dropna=False, sort=False)]


def _point(runs: pd.DataFrame, keys: list[str], score: str) -> dict[str, Any]:
    first, good = runs.iloc[0], runs[runs["status"] == "ok"]
    return {
        **first[keys],
        "group": first["group"],
        "rule": next((key for key in RULE_KEYS if pd.notna(first.get(key))), "alpha"),
        "score": good[score].mean(),
        "error": _error_of_mean(good[score], good[f"{score}_stderr"]),
        "runs": good,
        "seeds": len(runs),
        "diverged": (runs["status"] == "diverged").sum(),
        "failed": (runs["status"] == "failed").sum(),
        "lost": good["lost_track"].sum(),
        **{name: good[name].mean() for name in _AVERAGED if name in good},
        "crps_error": _error_of_mean(good["crps"], good["crps_stderr"]),
        "cycle_seconds": (good["seconds"] / (good["cycles"] + good["spinup"])).mean(),
    }


def _winner(rivals: pd.DataFrame) -> int:
    # A mean that leaves out a diverged seed flatters its setting.
    return rivals.sort_values(["diverged", "score"]).index[0]


def summarize_sweep(table: pd.DataFrame) -> Summary:
    """Runs that diverged or failed are counted, and left out of the means."""
    good = table[table["status"] == "ok"]
    score = "innovation_rmse" if good["rmse"].isna().any() else "rmse"
    keys = [key for key in settings_of(table) if key != "seed"]
    points = pd.DataFrame([_point(runs, keys, score) for runs in split_by(table, keys)])
    points = points.assign(best=False, gain=math.nan, gain_error=math.nan)
    for family in split_by(points, [key for key in keys if key not in RULE_KEYS]):
        kalman = pd.concat([family[family["alpha"] == 0], family[family["theta"] == 1]])
        for index, runs in family["runs"].items() if len(kalman) else ():
            if index not in kalman.index:
                gain = paired_difference(kalman["runs"].iloc[0], runs, score)
                points.loc[index, ["gain", "gain_error"]] = gain
        for rivals in split_by(family.dropna(subset="score"), ["rule"]) if len(family) > 1 else ():
            points.loc[_winner(rivals), "best"] = True
    varying = [key for key in keys if points[key].nunique(dropna=False) > 1]
    for key, owner in _IMPLIED.items():
        if key in varying and all(points.groupby(owner)[key].nunique() <= 1) and owner in varying:
            varying.remove(key)
    if not points["best"].any():
        # No α or θ is swept, so the other settings compete.
        for rivals in split_by(points.dropna(subset="score"), ["model", "ensemble_size"]):
            points.loc[_winner(rivals), "best"] = rivals["score"].nunique() > 1
    return Summary(points, varying, score)


def keys_without_effect(summary: Summary) -> list[str]:
    """Those whose values all give one score, wherever the other settings are equal."""
    points, idle = summary.points.dropna(subset="score"), []
    for key in summary.varying:
        families = split_by(points, [other for other in summary.varying if other != key])
        counts = {family["score"].nunique() for family in families if len(family) > 1}
        if counts == {1}:
            idle.append(key)
    return idle


def show(value: Any) -> str:
    """A setting as the user would type it."""
    if isinstance(value, str):
        return " ".join(value.split())
    return "" if pd.isna(value) else f"{value:.12g}"
