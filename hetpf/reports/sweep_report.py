"""Write a sweep's tables and figures."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hetpf.atomic import write_text
from hetpf.errors import InputError
from hetpf.reports.figures.curves import plot_curves
from hetpf.reports.figures.heat_map import plot_map
from hetpf.reports.figures.search import plot_search
from hetpf.reports.figures.single_step import is_single_step, plot_single_step
from hetpf.reports.figures.winners import plot_best
from hetpf.reports.names import key_name
from hetpf.reports.ranking.best import best_over, edge_warnings, swept_key, usual_tuning
from hetpf.reports.ranking.key_roles import tuning_keys
from hetpf.reports.ranking.search import Search, read_search, search_edges, trial_rows
from hetpf.reports.ranking.summary import Summary, keys_without_effect, summarize_sweep
from hetpf.reports.tables.comparison import comparison_rows, is_comparison, plot_comparison
from hetpf.reports.tables.formats import Rows, as_latex, as_markdown, as_text
from hetpf.reports.tables.settings import best_rows, pivoted_rows, sweep_rows
from hetpf.store.score_table import (
    VERSION_OF,
    read_score_table,
    write_score_table,
)
from hetpf.store.sweeps import TABLE, keep_table_without_runs, read_sweep

_MOST_REASONS = 8


@dataclass
class _Report:
    """Gathers what to print. Files are named after the score, and figures after the experiment."""

    folder: Path
    table_name: str
    figure_name: str
    printed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)

    def table(
        self, rows: Rows, caption: str, suffix: str = "", pivoted: Rows | None = None
    ) -> None:
        self.printed += [as_text(rows, caption), ""]
        for ending, write in [(".md", as_markdown), (".tex", as_latex)]:
            self.written.append(self.table_name + suffix + ending)
            write_text(self.folder / self.written[-1], write(pivoted or rows, caption))

    def stem(self, suffix: str = "") -> Path:
        """Of a figure that is about to be drawn."""
        self.written.append(f"{self.figure_name}{suffix}.png")
        return self.folder / (self.figure_name + suffix)

    def remove_stale(self) -> None:
        """For when the runs have changed: what this report did not write is of the earlier ones."""
        tables = [f"{self.table_name}_best{ending}" for ending in (".md", ".tex")]
        for name in [*tables, *(f"{self.figure_name}_{part}.png" for part in ("map", "best"))]:
            if name not in self.written:
                (self.folder / name).unlink(missing_ok=True)
                (self.folder / name.replace(".png", ".pdf")).unlink(missing_ok=True)


def report_sweep(
    folder: Path,
    everything: bool = False,
    tuned: Sequence[str] = (),
    x: str | None = None,
    score: str | None = None,
) -> str:
    """From the runs' results or, where only that was kept, from rmse.csv. Returns what to print.

    `tuned`, `x` and `score` are hetpf-plot's --best-over, --x and --score.
    """
    sweep = read_sweep(folder, everything)
    kept, before = None, (folder / TABLE).is_file() and (folder / TABLE).read_bytes()
    if sweep.results:
        kept = keep_table_without_runs(folder)
        write_score_table(folder / TABLE, sweep)
    elif not (folder / TABLE).is_file() or sweep.others:
        raise InputError(f"no run of the sweep in {folder} has finished yet: run it further")
    table = read_score_table(folder / TABLE)
    name = re.sub(r"\W", "_", score or "rmse")
    experiment = re.sub(r"\W", "_", table["experiment"].iloc[0])
    figure_name = (
        name if not experiment else experiment if name == "rmse" else f"{experiment}_{name}"
    )
    report = _Report(folder, name, figure_name)

    search = read_search(table, score)
    summary = search.trials if search else summarize_sweep(table, score)
    tuned = list(dict.fromkeys(swept_key(summary, key, "--best-over") for key in tuned))
    x = x and swept_key(summary, x, "--x")
    if x in tuned:
        raise InputError(f"--x: {x} is tuned away by --best-over. Choose a key that remains")
    if search:
        _report_search(report, search, x)
    elif tuned:
        _report_best(report, summary, tuned, x)
    else:
        _report_grid(report, summary, x)
    if (folder / TABLE).read_bytes() != before:
        report.remove_stale()

    lines = [*report.printed, *_reasons(table)]
    warnings = (note for run in sweep.results for note in run.get("warnings", []))
    notes = [note for note in dict.fromkeys(warnings) if "lost the truth" not in note]
    notes = [*_sweep_warnings(summary), *notes[:_MOST_REASONS], *report.warnings[:_MOST_REASONS]]
    lines += [f"warning: {note}" for note in notes]
    if sweep.unfinished:
        older = "" if sweep.results else f" This table is an older {TABLE}."
        lines.append(f"Runs not finished: {sweep.unfinished}.{older}")
    if sweep.others:
        lines.append(f"Earlier runs kept here: {sweep.others}. hetpf-plot --all adds them.")
    if kept:
        lines.append(f"The former table had other runs. It is now in {kept}, with its figures.")
    written = sorted(report.written, key=lambda name: name.endswith(".png"))
    lines.append(f"Wrote {TABLE}, {', '.join(written)} (and .pdf) in {folder}")
    return "\n".join(lines)


def _report_grid(report: _Report, summary: Summary, x: str | None) -> None:
    if is_comparison(summary) and x is None:
        report.table(comparison_rows(summary), summary.caption)
        plot_comparison(summary, report.stem())
        return
    report.table(sweep_rows(summary), summary.caption, pivoted=pivoted_rows(summary))
    if is_single_step(summary) and x is None:
        plot_single_step(summary, report.stem())
    else:
        plot_curves(summary, report.stem(), x)
        if plot_map(summary, report.folder / f"{report.figure_name}_map"):
            report.stem("_map")
    if tuned := usual_tuning(summary):
        _report_best(report, summary, tuned, None if x in tuned else x)
    else:
        winners = summary.points[summary.points["best"]]
        report.warnings += edge_warnings(
            summary, winners, tuning_keys(summary.points, summary.varying)
        )


def _report_best(report: _Report, summary: Summary, tuned: list[str], x: str | None) -> None:
    winners = best_over(summary, tuned)
    caption = f"Each at its best over {', '.join(map(key_name, tuned))}. {summary.caption}"
    report.table(best_rows(winners, summary, tuned), caption, "_best")
    plot_best(winners, tuned, caption, report.stem("_best"), x)
    report.warnings += edge_warnings(summary, winners.points, tuned)


def _report_search(report: _Report, search: Search, x: str | None) -> None:
    """A search has tuned its keys already, so it is its own --best-over."""
    report.table(trial_rows(search), search.caption)
    plot_search(search, report.stem(), x)
    if winners := search.winners:
        caption = f"The winners again, on fresh seeds. These scores count. {winners.caption}"
        rows = best_rows(winners, winners, search.keys)
        report.table(rows, caption, "_best")
        if len(winners.points) > 1:
            plot_best(winners, search.keys, caption, report.stem("_best"), None)
    else:
        report.warnings.append("no winner has run on a fresh seed yet, so the best score flatters")
    report.warnings += search_edges(search)


def _reasons(table: pd.DataFrame) -> list[str]:
    troubled = table[table["status"] != "ok"]
    lines = [f"{run.folder}: {run.reason}" for run in troubled[:_MOST_REASONS].itertuples()]
    if len(troubled) > _MOST_REASONS:
        lines.append(f"{TABLE} has the reasons of {len(troubled) - _MOST_REASONS} more such runs.")
    return lines


def _sweep_warnings(summary: Summary) -> list[str]:
    edited = [key for key in summary.points if key.startswith(VERSION_OF)]
    return [
        *(
            f"{key.removeprefix(VERSION_OF)} changed between these runs: '{key}' tells them apart"
            for key in edited
        ),
        *(f"every value of {key} gave the same score" for key in keys_without_effect(summary)),
    ]
