"""Write a sweep's tables and figures.

The runs' results go into rmse.csv, and all else is made from that file alone. The sweep's recorded
kind chooses the report: that of a search, a leaderboard, a comparison or a grid.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hetpf.errors import InputError
from hetpf.files import write_text
from hetpf.reports.figures.comparison import plot_comparison, plot_leaderboard, plot_winners
from hetpf.reports.figures.curves import plot_curves
from hetpf.reports.figures.heat_map import plot_heat_map, suits_heat_map
from hetpf.reports.figures.search import plot_search
from hetpf.reports.figures.single_step import plot_single_step, suits_single_step
from hetpf.reports.figures.style import save
from hetpf.reports.names import key_name
from hetpf.reports.ranking.design import design_of
from hetpf.reports.ranking.edges import grid_edges, search_edges
from hetpf.reports.ranking.groups import split_by
from hetpf.reports.ranking.leaderboard import summarize_leaderboard
from hetpf.reports.ranking.rivals import tuning_keys, unfair_contests
from hetpf.reports.ranking.search import Search, summarize_search
from hetpf.reports.ranking.summary import Summary, best_over, keys_without_effect, summarize_sweep
from hetpf.reports.tables.comparison import comparison_rows, leaderboard_rows
from hetpf.reports.tables.formats import Rows, as_latex, as_markdown, as_text
from hetpf.reports.tables.settings import best_rows, pivoted_rows, sweep_rows, trial_rows
from hetpf.store.score_table import VERSION_OF, read_score_table, write_score_table
from hetpf.store.sweeps import TABLE, StoredSweep, keep_table_without_runs, read_sweep

_MOST_NOTES = 8


class _Report:
    """Writes the files, and gathers what to print.

    Tables are named after the score. Figures are named after the experiment, if there is one.
    """

    def __init__(self, folder: Path, experiment: str, score: str) -> None:
        self._folder = folder
        words = [experiment] if experiment else []
        if score != "rmse" or not experiment:
            words.append(score)
        self._table_name = re.sub(r"\W", "_", score)
        self._figure_name = re.sub(r"\W", "_", "_".join(words))
        self.printed: list[str] = []
        self.warnings: list[str] = []
        self.tables: list[str] = []
        self.figures: list[str] = []

    def table(
        self, rows: Rows, caption: str, suffix: str = "", pivoted: Rows | None = None
    ) -> None:
        """The files get the `pivoted` rows, if there are any."""
        self.printed += [as_text(rows, caption), ""]
        for ending, as_format in [(".md", as_markdown), (".tex", as_latex)]:
            name = self._table_name + suffix + ending
            write_text(self._folder / name, as_format(pivoted or rows, caption))
            self.tables.append(name)

    def figure(self, canvas: Figure, suffix: str = "") -> None:
        save(canvas, self._folder / (self._figure_name + suffix))
        self.figures.append(f"{self._figure_name}{suffix}.png")

    def remove_stale(self) -> None:
        """Delete tables and figures that this report did not write, as they show earlier runs."""
        for name in (f"{self._table_name}_best.md", f"{self._table_name}_best.tex"):
            if name not in self.tables:
                (self._folder / name).unlink(missing_ok=True)
        for stem in (f"{self._figure_name}_map", f"{self._figure_name}_best"):
            if f"{stem}.png" not in self.figures:
                (self._folder / f"{stem}.png").unlink(missing_ok=True)
                (self._folder / f"{stem}.pdf").unlink(missing_ok=True)


def report_sweep(
    folder: Path,
    everything: bool = False,
    tuned: Sequence[str] = (),
    x: str | None = None,
    score: str | None = None,
) -> str:
    """Report on the runs' results, or on rmse.csv if only that was kept. Return what to print.

    The other arguments are hetpf-plot's --all, --best-over, --x and --score.
    """
    sweep, path = read_sweep(folder, everything), folder / TABLE
    former_table = path.read_bytes() if path.is_file() else None
    former_home = None
    if sweep.results:
        former_home = keep_table_without_runs(folder)
        write_score_table(path, sweep)
    elif former_table is None or sweep.left_out:
        raise InputError(f"no run of the sweep in {folder} has finished yet: run it further")
    table = read_score_table(path)
    report = _Report(folder, table["experiment"].iloc[0], score or "rmse")
    summary = _report_by_kind(report, table, tuned, x, score)
    if path.read_bytes() != former_table:
        report.remove_stale()

    warnings = _sweep_warnings(summary) + _run_warnings(sweep) + report.warnings[:_MOST_NOTES]
    lines = report.printed + _reasons(table) + [f"warning: {note}" for note in warnings]
    lines += {f"note: {run['advice']}" for run in sweep.results if "advice" in run}
    if sweep.unfinished:
        older = "" if sweep.results else f" This table is an older {TABLE}."
        lines.append(f"Runs not finished: {sweep.unfinished}.{older}")
    if sweep.left_out:
        lines.append(f"Earlier runs kept here: {sweep.left_out}. hetpf-plot --all adds them.")
    if former_home:
        lines.append(
            f"The former table had other runs. It is now in {former_home}, with its figures."
        )
    written = ", ".join([TABLE, *report.tables, *report.figures])
    lines.append(f"Wrote {written} (and .pdf) in {folder}")
    return "\n".join(lines)


def _report_by_kind(
    report: _Report, table: pd.DataFrame, tuned: Sequence[str], x: str | None, score: str | None
) -> Summary:
    design = design_of(table)
    if design.kind == "leaderboard":
        if tuned or x:
            raise InputError("a leaderboard has each filter at its best: drop --best-over and --x")
        return _report_leaderboard(report, table, score)
    search = summarize_search(table, score, design) if design.kind == "search" else None
    summary = search.trials if search else summarize_sweep(table, score, design)
    tuned = list(dict.fromkeys(_swept_key(summary, name, "--best-over") for name in tuned))
    x = _swept_key(summary, x, "--x") if x else None
    if x in tuned:
        raise InputError(f"--x: {x} is tuned away by --best-over. Choose a key that remains")
    competing = search.searched if search else tuned
    apart = [key for key in summary.problems if key not in competing]
    if summary.is_comparison and not tuned:
        apart = ["case"]
    report.warnings += unfair_contests(split_by(summary.points, apart), summary.ranking_score)
    if search:
        _report_search(report, search, x)
    elif tuned:
        _report_best(report, summary, tuned, x)
    elif summary.is_comparison and x is None:
        report.table(comparison_rows(summary), summary.caption)
        report.figure(plot_comparison(summary))
    else:
        _report_grid(report, summary, x)
    return summary


def _swept_key(summary: Summary, name: str, flag: str) -> str:
    """The key that the user means by its name, or by its symbol in a table."""
    for key in [*summary.varying, *summary.implied]:
        if name in (key, key_name(key), f"{key}.name"):
            return key
    swept = ", ".join(summary.varying) or "nothing but the seed"
    raise InputError(f"{flag}: '{name}' is not among the keys that this sweep varies ({swept})")


def _report_grid(report: _Report, summary: Summary, x: str | None) -> None:
    report.table(sweep_rows(summary), summary.caption, pivoted=pivoted_rows(summary))
    if suits_single_step(summary) and x is None:
        report.figure(plot_single_step(summary))
    else:
        report.figure(plot_curves(summary, x))
        if suits_heat_map(summary):
            report.figure(plot_heat_map(summary), "_map")
    tuned = tuning_keys(summary.points, summary.varying, summary.problems)
    if tuned and "filter" in summary.varying:
        # Filters are compared fairly only with each at its best.
        _report_best(report, summary, tuned, None if x in tuned else x)
    else:
        report.warnings += grid_edges(summary, summary.points[summary.points["best"]], tuned)


def _report_best(report: _Report, summary: Summary, tuned: list[str], x: str | None) -> None:
    caption = f"Each at its best over {', '.join(map(key_name, tuned))}. {summary.caption}"
    winners = replace(best_over(summary, tuned), caption=caption)
    report.table(best_rows(winners, summary, tuned), caption, "_best")
    report.figure(plot_winners(winners, tuned, x), "_best")
    report.warnings += grid_edges(summary, winners.points, tuned)


def _report_search(report: _Report, search: Search, x: str | None) -> None:
    """A search has tuned its keys already, so it is its own --best-over."""
    report.table(trial_rows(search), search.caption)
    report.figure(plot_search(search, x))
    if search.winners:
        caption = f"The winners again, on fresh seeds. These scores count. {search.winners.caption}"
        winners = replace(search.winners, caption=caption)
        report.table(best_rows(winners, winners, search.searched), caption, "_best")
        if len(winners.points) > 1:
            report.figure(plot_winners(winners, search.searched, x=None), "_best")
    else:
        report.warnings.append("no winner has run on a fresh seed yet, so the best score flatters")
    report.warnings += search_edges(search)


def _report_leaderboard(report: _Report, table: pd.DataFrame, score: str | None) -> Summary:
    board, search = summarize_leaderboard(table, score)
    report.table(leaderboard_rows(board), board.caption)
    report.figure(plot_leaderboard(board))
    report.warnings += search_edges(search)
    return board


def _reasons(table: pd.DataFrame) -> list[str]:
    troubled = table[table["status"] != "ok"]
    lines = [f"{run.folder}: {run.reason}" for run in troubled[:_MOST_NOTES].itertuples()]
    if len(troubled) > _MOST_NOTES:
        lines.append(f"{TABLE} has the reasons of {len(troubled) - _MOST_NOTES} more such runs.")
    return lines


def _sweep_warnings(summary: Summary) -> list[str]:
    edits = [
        f"{key.removeprefix(VERSION_OF)} changed between these runs: '{key}' tells them apart"
        for key in summary.points
        if key.startswith(VERSION_OF)
    ]
    idle = [f"every value of {key} gave the same score" for key in keys_without_effect(summary)]
    return edits + idle


def _run_warnings(sweep: StoredSweep) -> list[str]:
    """The runs' warnings, less that of filter divergence, which the table shows."""
    notes: list[str] = []
    for run in sweep.results:
        # That warning is the first, except in a fit, where those of the posterior precede it.
        is_first_shown = bool(run.get("lost_track")) and "log_evidence" not in run
        notes += run.get("warnings", [])[is_first_shown:]
    return list(dict.fromkeys(notes))[:_MOST_NOTES]
