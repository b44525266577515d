"""A sweep's kind and axes: as rmse.csv records them, or guessed for a table too old for that."""

import pandas as pd

from hetpf.reports.ranking.groups import split_by
from hetpf.reports.ranking.recorded import is_published
from hetpf.reports.ranking.rivals import sets_problem
from hetpf.store.score_table import recorded_design, settings_of
from hetpf.store.sweeps import CASE_SEPARATOR, TRIAL, WINNER, Design


def design_of(table: pd.DataFrame) -> Design:
    return recorded_design(table) or _guessed_design(table)


def _guessed_design(table: pd.DataFrame) -> Design:
    keys = [key for key in settings_of(table) if key != "seed"]
    if (table["group"] == TRIAL).any():
        return Design("search", _guessed_searched_keys(table, keys))
    labels = table.drop_duplicates(keys)["group"]
    if labels.is_unique and labels.str.contains(CASE_SEPARATOR).all():
        is_benchmark = all(map(is_published, table["group"], table["model"]))
        return Design("benchmarks" if is_benchmark else "comparison", [])
    return Design("single_step" if "single_step.means" in table else "grid", [])


def _guessed_searched_keys(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """Guess the keys that still vary once enough are fixed to leave each search one winner."""
    trials, winners = table[table["group"] != WINNER], table[table["group"] == WINNER]
    listed = [key for key in keys if key == "filter" or sets_problem(key)]
    # A listed key has few values, and a searched one many.
    for key in sorted(keys, key=lambda key: trials[key].nunique()):
        if len(split_by(winners, listed)) < len(split_by(winners, keys)) and key not in listed:
            listed.append(key)
    searches = split_by(trials, listed)
    return [key for key in keys if any(search[key].nunique() > 1 for search in searches)]
