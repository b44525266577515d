"""Each remaining setting of a sweep at its best over some keys."""

from dataclasses import replace

import pandas as pd

from hetpf.errors import InputError
from hetpf.reports.names import describe, key_name
from hetpf.reports.ranking.key_roles import open_edge, sets_problem, tuning_keys
from hetpf.reports.ranking.summary import Summary, ranked, split_by, with_gains


def swept_key(summary: Summary, name: str, flag: str) -> str:
    """The key that the user means by its name, or by its symbol in a table."""
    for key in [*summary.varying, *summary.implied]:
        if name in (key, key_name(key)) or name == f"{key}.name":
            return key
    swept = ", ".join(summary.varying) or "nothing but the seed"
    raise InputError(f"{flag}: '{name}' is not among the keys that this sweep varies ({swept})")


def usual_tuning(summary: Summary) -> list[str]:
    """The keys to tune unasked: all of the method's numbers, if the sweep compares filters."""
    return tuning_keys(summary.points, summary.varying) if "filter" in summary.varying else []


def best_over(summary: Summary, keys: list[str]) -> Summary:
    """The winners, with their gains over the Kalman filter that is tuned over the same keys."""
    points, remaining = summary.points, [key for key in summary.varying if key not in keys]
    winners = points.loc[[ranked(rivals).index[0] for rivals in split_by(points, remaining)]]
    # A model implies its other settings, so those need not be matched.
    winners = with_gains(winners, points, remaining, summary.score).assign(best=False)
    problems = [key for key in remaining if sets_problem(key)]
    for rivals in split_by(winners.dropna(subset="loss"), problems):
        winners.loc[ranked(rivals).index[0], "best"] = rivals["loss"].nunique() > 1
    return replace(summary, points=winners, varying=remaining)


def edge_warnings(summary: Summary, winners: pd.DataFrame, keys: list[str]) -> list[str]:
    """A winner on the edge of its grid may not be the best there is."""
    remaining, notes = [key for key in summary.varying if key not in keys], []
    for rivals in split_by(summary.points, remaining):
        for _, winner in winners[winners.index.isin(rivals.index)].dropna(subset="loss").iterrows():
            edges = [
                f"{describe(winner, [key])} is the {edge}"
                for key in keys
                if (edge := open_edge(key, winner[key], rivals[key]))
            ]
            if edges:
                owner = f" for {describe(winner, remaining)}" if remaining else ""
                notes.append(
                    f"the best{owner} lies on the edge of its grid ({', '.join(edges)}): "
                    "try values beyond"
                )
    return notes
