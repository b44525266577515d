"""A leaderboard: each filter's winner on fresh seeds, paired with the reference of its case."""

from dataclasses import replace

import pandas as pd

from hetpf.errors import InputError
from hetpf.reports.names import caption, describe
from hetpf.reports.ranking.design import design_of
from hetpf.reports.ranking.gains import difference
from hetpf.reports.ranking.groups import ranked, split_by
from hetpf.reports.ranking.search import Search
from hetpf.reports.ranking.summary import Summary, summarize_sweep
from hetpf.store.score_table import settings_of
from hetpf.store.sweeps import CASE_SEPARATOR, TRIAL, WINNER, YOURS, Design


def summarize_leaderboard(table: pd.DataFrame, score: str | None) -> tuple[Summary, Search]:
    """Return the rows, with the best of each case first, and the search behind them.

    The points gain `is_reference`, `difference`, `difference_error`, and the winning keys in words
    as `tuning`.
    """
    labels = table["group"].str.partition(CASE_SEPARATOR)
    table = table.assign(group=labels[2], forecasts=table.get("forecasts", float("nan")))
    trials, fresh = table[labels[0] == TRIAL], table[labels[0] == WINNER]
    # A filter that never got through a trial has no winner, and one of its trials shows why.
    has_winner = trials["group"].isin(trials.loc[trials["status"] == "ok", "group"])
    runs = pd.concat([fresh, trials[~has_winner].drop_duplicates("group")])
    if runs.empty:
        raise InputError("no winner of the leaderboard has run yet: run it further")
    design = Design("comparison", [key for key in design_of(table).axes if key in table])
    board = summarize_sweep(runs, score, design)
    counts = trials[has_winner].groupby("group")[design.axes].nunique(dropna=False)
    tunings = [
        describe(point, [key for key in design.axes if counts[key].get(point["group"], 0) > 1])
        for point in board.points.to_dict("records")
    ]
    cases = split_by(board.points.assign(tuning=tunings), ["case"])
    points = pd.concat(_paired(case, board.score) for case in cases)

    tried = summarize_sweep(trials, score, design)
    named = tried.points.assign(model=tried.points["case"], filter=tried.points["option"])
    search = Search(replace(tried, points=named), ["model", "filter"], design.axes, board)
    most = named["group"].value_counts().max()
    keys = [key for key in settings_of(runs) if key not in ("seed", "truth.cycles")]
    fixed = {key: runs[key].iloc[0] for key in keys if runs[key].nunique(dropna=False) == 1}
    line = (
        f"The best of up to {most} trials of each filter, run again on fresh seeds. A difference "
        f"is paired, and is noise within twice its error. {caption(fixed, fresh['seed'])}"
    )
    return replace(board, points=points, caption=line), search


def _paired(case: pd.DataFrame, score: str) -> pd.DataFrame:
    """The reference is the first of the user's filters that has a score, or else the best row."""
    own = case[case["option"].str.endswith(YOURS)].dropna(subset="score")
    case = ranked(case)
    reference = (case if own.empty else own).iloc[0]
    pairs = [difference(point, reference, score) for _, point in case.iterrows()]
    values, errors = zip(*pairs, strict=True)
    is_reference = case.index == reference.name
    return case.assign(is_reference=is_reference, difference=values, difference_error=errors)
