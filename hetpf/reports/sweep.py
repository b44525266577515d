"""Write a sweep's tables and figures."""

import re
from pathlib import Path

from hetpf.atomic import write_text
from hetpf.errors import InputError
from hetpf.reports.comparison import comparison_rows, is_comparison, plot_comparison
from hetpf.reports.single_step_plot import plot_single_step
from hetpf.reports.summary import Summary, keys_without_effect, summarize_sweep
from hetpf.reports.sweep_plot import plot_curves, plot_map
from hetpf.reports.tables import as_latex, as_markdown, as_text, sweep_rows
from hetpf.store.score_table import read_score_table, write_score_table
from hetpf.store.sweeps import TABLE, keep_table_without_runs, read_sweep

_MOST_REASONS = 8


def report_sweep(folder: Path, everything: bool = False) -> str:
    """From the runs' results or, where only that was kept, from rmse.csv. Returns what to print."""
    sweep = read_sweep(folder, everything)
    kept = None
    if sweep.results:
        kept = keep_table_without_runs(folder)
        write_score_table(folder / TABLE, sweep)
    elif not (folder / TABLE).is_file() or sweep.others:
        raise InputError(f"no run of the sweep in {folder} has finished yet: run it further")
    table = read_score_table(folder / TABLE)
    summary = summarize_sweep(table)
    rows = comparison_rows(summary) if is_comparison(summary) else sweep_rows(summary)
    write_text(folder / "rmse.md", as_markdown(rows))
    write_text(folder / "rmse.tex", as_latex(rows))
    stem = folder / (re.sub(r"\W", "_", table["experiment"].iloc[0]) or "rmse")
    figures = _plot(summary, stem)

    lines = [as_text(rows), ""]
    troubled = table[table["status"] != "ok"]
    lines += [f"{run.folder}: {run.reason}" for run in troubled[:_MOST_REASONS].itertuples()]
    if len(troubled) > _MOST_REASONS:
        lines.append(f"{TABLE} has the reasons of {len(troubled) - _MOST_REASONS} more such runs.")
    warnings = (note for run in sweep.results for note in run.get("warnings", []))
    notes = [note for note in dict.fromkeys(warnings) if "lost the truth" not in note]
    notes += [f"every value of {key} gave the same score" for key in keys_without_effect(summary)]
    lines += [f"warning: {note}" for note in notes[:_MOST_REASONS]]
    if sweep.unfinished:
        older = "" if sweep.results else f" This table is an older {TABLE}."
        lines.append(f"Runs not finished: {sweep.unfinished}.{older}")
    if sweep.others:
        lines.append(f"Earlier runs kept here: {sweep.others}. hetpf-plot --all adds them.")
    if kept:
        lines.append(f"The former table had other runs. It is now in {kept}, with its figures.")
    lines.append(f"Wrote {TABLE}, rmse.md, rmse.tex, {', '.join(figures)} (and .pdf) in {folder}")
    return "\n".join(lines)


def _plot(summary: Summary, stem: Path) -> list[str]:
    """Returns the names of the PNG files."""
    points, heat_map = summary.points, stem.with_name(f"{stem.name}_map")
    for suffix in (".png", ".pdf"):
        heat_map.with_suffix(suffix).unlink(missing_ok=True)  # it may be of another grid
    is_single_step = "single_step.means" in points and set(summary.varying) == {
        "alpha",
        "ensemble_size",
    }
    if is_comparison(summary):
        plot_comparison(summary, stem)
    elif is_single_step and points["alpha"].dtype == float and points["score"].notna().any():
        plot_single_step(summary, stem)
    else:
        plot_curves(summary, stem)
        if plot_map(summary, heat_map):
            return [f"{stem.name}.png", f"{heat_map.name}.png"]
    return [f"{stem.name}.png"]
