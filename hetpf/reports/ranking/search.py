"""A search: scattered trials, and the winners again on a fresh seed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetpf.reports.names import caption
from hetpf.reports.ranking.groups import split_by
from hetpf.reports.ranking.summary import Summary, best_over, summarize_sweep
from hetpf.store.score_table import settings_of
from hetpf.store.sweeps import WINNER, Design


@dataclass(frozen=True)
class Search:
    """Each setting of the `listed` keys has a search of its own over the `searched` ones."""

    # With the column `trial`, which counts from 1 in each search.
    trials: Summary
    listed: list[str]
    searched: list[str]
    # Their runs on fresh seeds, once there are any.
    winners: Summary | None

    @property
    def caption(self) -> str:
        points = self.trials.points
        bad = int(points["score"].isna().sum())
        troubled = f" ({bad} diverged or failed)" if bad else ""
        return f"Search of {len(points)} trials{troubled}. {self.trials.caption}"


def summarize_search(table: pd.DataFrame, score: str | None, design: Design) -> Search:
    """Summarize a search's trials, and apart from them its winners' runs on fresh seeds."""
    is_rerun = table["group"] == WINNER
    trials, reruns = summarize_sweep(table[~is_rerun], score, design), table[is_rerun]
    searched = [key for key in trials.varying if key in design.axes]
    listed = [key for key in trials.varying if key not in design.axes]
    numbered = [
        part.assign(trial=np.arange(1.0, len(part) + 1)) for part in split_by(trials.points, listed)
    ]
    trials = replace(trials, points=pd.concat(numbered))
    if reruns.empty:
        return Search(trials, listed, searched, winners=None)
    winners = summarize_sweep(reruns, score, design)
    winners = replace(
        winners, varying=trials.varying, implied=trials.implied, problems=trials.problems
    )
    winners = best_over(winners, searched)
    in_table = (*trials.varying, *trials.implied, "seed")
    fixed = {key: reruns[key].iloc[0] for key in settings_of(table) if key not in in_table}
    winners = replace(winners, caption=caption(fixed, reruns["seed"]))
    return Search(trials, listed, searched, winners)
