"""Decide a sweep's kind and axes from its plan, so that its report need not guess them."""

from collections import defaultdict

from hetpf.reports.ranking.recorded import is_published
from hetpf.runs.sweeps.plan import Keys, PlannedRun, values_of
from hetpf.store.score_table import column_of
from hetpf.store.sweeps import CASE_SEPARATOR, Design, SweepKind


def grid_design(grids: dict[str, Keys], runs: list[PlannedRun]) -> Design:
    listed = [key for grid in grids.values() for key in grid if len(values_of(grid[key])) > 1]
    return Design(_kind(runs), _axes(listed))


def search_design(searched: list[str], is_leaderboard: bool) -> Design:
    return Design("leaderboard" if is_leaderboard else "search", _axes(searched))


def _axes(keys: list[str]) -> list[str]:
    return [column_of(key) for key in dict.fromkeys(keys) if key != "seed"]


def _kind(runs: list[PlannedRun]) -> SweepKind:
    if _are_named_options(runs):
        is_benchmark = all(is_published(run.group, run.config.model.name) for run in runs)
        return "benchmarks" if is_benchmark else "comparison"
    if all(run.config.task == "single_step" for run in runs):
        return "single_step"
    return "grid"


def _are_named_options(runs: list[PlannedRun]) -> bool:
    """Whether each grid is labelled "case: option", and its runs differ in nothing but the seed."""
    seeds = defaultdict(list)
    for run in runs:
        seeds[str(run.group)].append(run.config.seed)
    return all(
        CASE_SEPARATOR in label and len(set(tried)) == len(tried) for label, tried in seeds.items()
    )
