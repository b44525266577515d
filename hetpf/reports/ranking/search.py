"""A search: scattered trials, and the winners again on a fresh seed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetpf.reports.names import caption, describe
from hetpf.reports.ranking.best import best_over
from hetpf.reports.ranking.key_roles import is_numeric, numbers_among, open_edge, sets_problem
from hetpf.reports.ranking.summary import Summary, ranked, split_by, summarize_sweep
from hetpf.reports.tables.formats import Rows
from hetpf.reports.tables.settings import point_rows
from hetpf.store.score_table import TRIAL, WINNER, settings_of

_MOST_TRIALS_SHOWN = 10
# A winner within this share of a searched range from its end lies on the edge.
_EDGE = 0.05


@dataclass(frozen=True)
class Search:
    """Each setting of the keys `apart` has a search over `keys`. `winners` are the fresh runs."""

    trials: Summary
    apart: list[str]
    keys: list[str]
    winners: Summary | None

    @property
    def caption(self) -> str:
        points = self.trials.points
        bad = int(points["score"].isna().sum())
        troubled = f" ({bad} diverged or failed)" if bad else ""
        return f"Search of {len(points)} trials{troubled}. {self.trials.caption}"


def read_search(table: pd.DataFrame, score: str | None) -> Search | None:
    """None for a grid. A winner's rerun is no trial, and is never averaged with one."""
    if not (table["group"] == TRIAL).any():
        return None
    is_rerun = table["group"] == WINNER
    trials, reruns = summarize_sweep(table[~is_rerun], score), table[is_rerun]
    apart = _listed_keys(trials, reruns)
    keys = [key for key in trials.varying if key not in apart]
    parts = [
        part.assign(trial=np.arange(1.0, len(part) + 1)) for part in split_by(trials.points, apart)
    ]
    trials = replace(trials, points=pd.concat(parts))
    if reruns.empty:
        return Search(trials, apart, keys, None)
    winners = replace(
        summarize_sweep(reruns, score), varying=trials.varying, implied=trials.implied
    )
    unfixed = (*trials.varying, *trials.implied, "seed")
    fixed = {key: reruns[key].iloc[0] for key in settings_of(table) if key not in unfixed}
    winners = replace(best_over(winners, keys), caption=caption(fixed, reruns["seed"]))
    return Search(trials, apart, keys, winners)


def _listed_keys(trials: Summary, reruns: pd.DataFrame) -> list[str]:
    """Those that tell one search from another: enough of them to leave each search one winner."""
    apart = [key for key in trials.varying if key == "filter" or sets_problem(key)]
    winners = len(split_by(reruns, trials.varying))
    # A listed key has few values, and a searched one many.
    for key in sorted(trials.varying, key=lambda key: trials.points[key].nunique()):
        if len(split_by(reruns, apart)) < winners and key not in apart:
            apart.append(key)
    return apart


def trial_rows(search: Search) -> Rows:
    """The best trials of each search."""
    trials, apart = search.trials, search.apart
    parts = split_by(trials.points, apart)
    count = max(_MOST_TRIALS_SHOWN // len(parts), 3)
    top = pd.concat(ranked(part)[:count] for part in parts).assign(gain=float("nan"), best=False)
    return point_rows(replace(trials, points=top), [*apart, "trial", *search.keys], {})


def search_edges(search: Search) -> list[str]:
    notes, apart = [], search.apart
    for part in split_by(search.trials.points, apart):
        winner = ranked(part).iloc[0]
        edges = [key for key in search.keys if _near_open_edge(key, winner[key], part[key])]
        if edges and pd.notna(winner["score"]):
            owner = f" for {describe(winner, apart)}" if apart else ""
            values = describe(winner, edges)
            notes.append(f"the winner{owner} lies on the edge of the values tried ({values})")
    return notes


def _near_open_edge(key: str, value: float, tried: pd.Series) -> bool:
    """As for a grid, but a search seldom tries the very end of a range, such as α = 0."""
    if not is_numeric(tried) or tried.nunique() < 2:
        return False
    low, *_, high = numbers_among(tried)
    end, slack = min(low, high, key=lambda end: abs(end - value)), _EDGE * (high - low)
    bound = float(round(end)) if abs(end - round(end)) <= slack else end
    return abs(value - end) <= slack and bool(open_edge(key, bound, tried.replace(end, bound)))
