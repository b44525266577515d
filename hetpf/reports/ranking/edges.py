"""Warn of a winner on the edge of the values tried, since a better one may lie beyond."""

import math
from typing import Any

import pandas as pd

from hetpf.reports.names import describe
from hetpf.reports.ranking.groups import is_numeric, numbers_among, ranked, split_by
from hetpf.reports.ranking.search import Search
from hetpf.reports.ranking.summary import Summary
from hetpf.store.stored_settings import DEFAULTS, KINDS

# A search's winner within this share of a range from its end lies on the edge.
_NEAR = 0.05


def grid_edges(summary: Summary, winners: pd.DataFrame, tuned: list[str]) -> list[str]:
    remaining = [key for key in summary.varying if key not in tuned]
    notes = []
    for rivals in split_by(summary.points, remaining):
        for _, winner in winners[winners.index.isin(rivals.index)].dropna(subset="loss").iterrows():
            edges = {key: _open_edge(key, winner[key], rivals[key]) for key in tuned}
            said = [f"{describe(winner, [key])} is the {end}" for key, end in edges.items() if end]
            if said:
                notes.append(
                    f"the best{_owner(winner, remaining)} lies on the edge of its grid "
                    f"({', '.join(said)}): try values beyond"
                )
    return notes


def search_edges(search: Search) -> list[str]:
    notes = []
    for trials in split_by(search.trials.points, search.listed):
        winner = ranked(trials).iloc[0]
        keys = [key for key in search.searched if _is_near_open_edge(key, winner[key], trials[key])]
        if keys and pd.notna(winner["score"]):
            notes.append(
                f"the winner{_owner(winner, search.listed)} lies on the edge of the values tried "
                f"({describe(winner, keys)})"
            )
    return notes


def _owner(winner: pd.Series, keys: list[str]) -> str:
    return f" for {describe(winner, keys)}" if keys else ""


def _open_edge(key: str, value: Any, tried: pd.Series) -> str | None:
    """Whether the value is the "lowest" or "highest" tried, with sensible values beyond it."""
    numbers = numbers_among(tried)
    if len(numbers) < 2:
        return None
    # At its default, such as an inflation of 1, an option is switched off.
    if value == numbers[0] and value not in (0, DEFAULTS.get(key)):
        return "lowest"
    is_whole_share = value == 1 and not _allows(key, 2)
    if value == numbers[-1] and math.isfinite(value) and not is_whole_share:
        return "highest"
    return None


def _is_near_open_edge(key: str, value: float, tried: pd.Series) -> bool:
    if not is_numeric(tried) or tried.nunique() < 2:
        return False
    low, high = tried.min(), tried.max()
    slack = _NEAR * (high - low)
    end = low if value - low <= high - value else high
    if abs(value - end) > slack:
        return False
    # A search seldom tries the very end of a range, so a lowest α of 0.01 stands for 0.
    meant = float(round(end)) if abs(end - round(end)) <= slack else end
    return _open_edge(key, meant, tried.replace(end, meant)) is not None


def _allows(key: str, value: float) -> bool:
    try:
        return key not in KINDS or KINDS[key].convert(value) is not None
    except (TypeError, ValueError):
        return False
