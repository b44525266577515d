"""Average a sweep's runs over the seeds, mark the best settings, and find each one's gain."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hetpf.reports.names import capitalized, caption, innovation_name, score_name, title
from hetpf.reports.ranking.design import design_of
from hetpf.reports.ranking.gains import error_of_mean, with_gains
from hetpf.reports.ranking.groups import ranked, split_by, with_best_marked
from hetpf.reports.ranking.rivals import problem_keys, tuning_keys
from hetpf.reports.ranking.scores import choose_scores, loss_factor
from hetpf.settings.schema import RULE_KEYS
from hetpf.store.score_table import settings_of
from hetpf.store.sweeps import CASE_SEPARATOR, Design

_AVERAGED = ("crps", "forecasts", "imbalance", "mean_alpha", "spread")


@dataclass(frozen=True)
class Summary:
    """A *point* is one setting, with the runs of all its seeds.

    `points` has a row for each, in the order of the runs. Its columns are the settings other than
    the seed, and:

    - `runs`, those that ended well, as a table, and their `score` with its `error`;
    - `loss`, by which points are ranked, and `best`;
    - the counts `seeds`, `diverged`, `failed` and `lost`;
    - `group`, the label of its grid, whose parts are `case` and `option` in a comparison;
    - `rule`, the key that sets α;
    - `gain` and `gain_error`, over the Kalman filter whose index is `baseline`;
    - the means of some other scores.
    """

    points: pd.DataFrame
    design: Design
    # The settings that were swept, and those that differ only with the model or the filter.
    varying: list[str]
    implied: list[str]
    # Those of `varying` in which points must agree to compete.
    problems: list[str]
    # The score that is shown, and the one behind `loss`.
    score: str
    ranking_score: str
    # The other settings, in a line.
    caption: str

    @property
    def label(self) -> str:
        if self.score == "innovation_rmse":
            runs = pd.concat(list(self.points["runs"])).to_dict("records")
            return capitalized(innovation_name(runs))
        return capitalized(score_name(self.score))

    def title(self, subject: str | None = None) -> str:
        """Return a figure's title, whose subject is by default the score."""
        fixed = [key for key in ("model", "filter") if self.points[key].nunique() == 1]
        return title(subject or self.label, {key: self.points[key].iloc[0] for key in fixed})

    @property
    def is_comparison(self) -> bool:
        return self.design.kind in ("comparison", "benchmarks")

    @property
    def has_recorded_scores(self) -> bool:
        return self.design.kind == "benchmarks" and self.score == "rmse"


def summarize_sweep(
    table: pd.DataFrame, score: str | None = None, design: Design | None = None
) -> Summary:
    """Average each setting over its seeds. Runs that diverged or failed are only counted.

    Give the `design` if the table is only a part of its sweep.
    """
    design = design or design_of(table)
    score, ranking_score = choose_scores(table, score)
    keys = [key for key in settings_of(table) if key != "seed"]
    # Two named options stay two, even if they differ in nothing but the seed.
    identity = [*keys, "group"] if design.kind in ("comparison", "benchmarks") else keys
    points = pd.DataFrame(
        [_point(runs, keys, score, ranking_score) for runs in split_by(table, identity)]
    )
    differing = [key for key in keys if points[key].nunique(dropna=False) > 1]
    implied = [key for key in _implied(points, differing) if key not in design.axes]
    varying = [key for key in differing if key not in implied]
    points = with_gains(points, points, differing, score)
    problems = problem_keys(table[table["status"] == "ok"], varying, ranking_score)
    points = with_best_marked(points, _contests(points, varying, problems))
    fixed = {key: points[key].iloc[0] for key in keys if key not in differing}
    line = caption(fixed, table["seed"])
    return Summary(points, design, varying, implied, problems, score, ranking_score, line)


def _point(runs: pd.DataFrame, keys: list[str], score: str, ranking_score: str) -> dict[str, Any]:
    first, good = runs.iloc[0], runs[runs["status"] == "ok"]
    case, _, option = first["group"].partition(CASE_SEPARATOR)
    return {
        **first[keys],
        "group": first["group"],
        "case": case,
        "option": option,
        "rule": next((key for key in RULE_KEYS if pd.notna(first.get(key))), "alpha"),
        "score": good[score].mean(),
        "error": error_of_mean(good[score], good.get(f"{score}_stderr")),
        "loss": loss_factor(ranking_score) * good[ranking_score].mean(),
        "runs": good,
        "seeds": len(runs),
        "diverged": (runs["status"] == "diverged").sum(),
        "failed": (runs["status"] == "failed").sum(),
        "lost": good["lost_track"].sum(),
        **{name: good[name].mean() for name in _AVERAGED if name in good},
        "crps_error": error_of_mean(good["crps"], good["crps_stderr"]),
        "cycle_seconds": (good["seconds"] / (good["cycles"] + good["spinup"])).mean(),
    }


def _implied(points: pd.DataFrame, differing: list[str]) -> list[str]:
    """List the keys that follow from the model or filter, as α in filter=letkf,etpf_letkf."""
    implied: list[str] = []
    for owner in ("model", "filter"):
        if owner in differing and owner not in implied:
            others = [key for key in differing if key not in ("model", owner, *implied)]
            counts = points.groupby(owner)[others].nunique(dropna=False)
            implied += [key for key in others if counts[key].max() == 1]
    return [key for key in differing if key in implied]


def _contests(points: pd.DataFrame, varying: list[str], problems: list[str]) -> list[pd.DataFrame]:
    """Group the rivals: the tunings of each filter and rule or, if none is tuned, the filters."""
    tuned = tuning_keys(points, varying, problems)
    if tuned:
        return split_by(points, [key for key in varying if key not in tuned] + ["rule"])
    return split_by(points, problems)


def keys_without_effect(summary: Summary) -> list[str]:
    """List the keys whose values all give one score, wherever the other settings are equal."""
    points, idle = summary.points.dropna(subset="loss"), []
    for key in summary.varying:
        families = split_by(points, [other for other in summary.varying if other != key])
        counts = {family["loss"].nunique() for family in families if len(family) > 1}
        if counts == {1}:
            idle.append(key)
    return idle


def best_over(summary: Summary, tuned: list[str]) -> Summary:
    """Keep each remaining setting's best point, with its gain over a Kalman filter tuned alike."""
    points = summary.points
    remaining = [key for key in summary.varying if key not in tuned]
    winners = points.loc[[ranked(rivals).index[0] for rivals in split_by(points, remaining)]]
    # A model implies its other settings, so those need not be matched.
    winners = with_gains(winners, points, remaining, summary.score)
    problems = [key for key in remaining if key in summary.problems]
    winners = with_best_marked(winners, split_by(winners.dropna(subset="loss"), problems))
    return replace(summary, points=winners, varying=remaining)
