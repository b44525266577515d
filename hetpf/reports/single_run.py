"""The figure of one run."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hetpf.arrays import Floats
from hetpf.cycle.statistics import block_means
from hetpf.errors import InputError
from hetpf.reports.run_text import run_text, run_title
from hetpf.reports.style import COLOURS, figure
from hetpf.store.results import RESULT, read_json
from hetpf.store.series import SERIES, read_series

_MOST_POINTS, _LAST_CYCLES = 400, 200


def report_run(folder: Path) -> str:
    """Write run.png and run.pdf, and return what to print."""
    result = read_json(folder / RESULT)
    if result is None:
        raise InputError(f"{folder / RESULT} is damaged: run the same command again")
    if SERIES not in result.get("outputs", []):
        return f"{run_text(result)}\nThis run has no scores over time to plot."
    series = read_series(folder / SERIES)
    series = {name: block_means(values, _MOST_POINTS) for name, values in series.items()}
    has_states = "analysis.nc" in result["outputs"] and series["cycle"].size > 0
    layout: Any = [["errors", "errors"], ["alpha", "ranks"], *[["states", "states"]] * has_states]
    with figure(folder / "run", 9, 2.7 * len(layout) + 0.4) as canvas:
        panels = canvas.subplot_mosaic(layout)
        canvas.suptitle(run_title(result["config"]), size=10, wrap=True)
        _plot_errors(panels["errors"], series, result)
        panels["alpha"].plot(series["cycle"], series["mean_alpha"], color=COLOURS[2])
        panels["alpha"].set(xlabel="Cycle", ylabel="Mean α", ylim=(-0.03, 1.03))
        _plot_consistency(panels["ranks"], series, result)
        for name in ("errors", "alpha", "ranks"):
            panels[name].xaxis.set_major_locator(
                MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
            )
        if has_states:
            _plot_states(panels["states"], folder / "analysis.nc")
    return f"{run_text(result)}\nWrote run.png and run.pdf in {folder}"


def _plot_errors(axes: Axes, series: dict[str, Floats], result: dict[str, Any]) -> None:
    has_truth = not np.isnan(series["rmse"]).all()
    name, label = ("rmse", "analysis RMSE") if has_truth else ("innovation_rmse", "innovation RMSE")
    axes.plot(series["cycle"], series[name], color=COLOURS[0], label=label)
    axes.plot(series["cycle"], series["spread"], "--", color=COLOURS[1], label="analysis spread")
    if spinup := result["config"]["spinup"]:
        axes.axvspan(0, spinup, color="0.9", zorder=0, label="spin-up")
    step = np.diff(series["cycle"]).mean() if series["cycle"].size > 1 else 1
    averaged = f" (means of about {step:.0f} cycles)" if step >= 1.5 else ""
    axes.set(xlabel=f"Cycle{averaged}", ylabel="Error and spread", ylim=(0, None))
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))


def _plot_consistency(axes: Axes, series: dict[str, Floats], result: dict[str, Any]) -> None:
    """The rank histogram or, without a truth, the innovations against their expectation."""
    if counts := result["rank_histogram"]:
        axes.bar(range(len(counts)), np.divide(counts, sum(counts)), width=1, color=COLOURS[5])
        axes.axhline(1 / len(counts), color="0.3", ls=":")
        axes.set(xlabel="Rank of the truth among the members", ylabel="Frequency")
    else:
        axes.plot(series["cycle"], series["innovation_ratio"], color=COLOURS[3])
        axes.axhline(1, color="0.3", ls=":")
        axes.set(xlabel="Cycle", ylabel="Squared innovation / expected", ylim=(0, None))


def _plot_states(axes: Axes, path: Path) -> None:
    from hetpf.store.trajectories import read_dataset

    dataset = read_dataset(path)
    last = dataset.isel({axis: 0 for axis in dataset.dims if axis != "time"}).tail(
        time=_LAST_CYCLES
    )
    time, mean, spread = last["time"], last["analysis_mean"], last["analysis_spread"]
    band: Any = {"color": COLOURS[0], "alpha": 0.2, "lw": 0, "label": "± 2 spreads"}
    axes.fill_between(time, mean - 2 * spread, mean + 2 * spread, **band)
    axes.plot(time, mean, color=COLOURS[0], label="analysis mean")
    if "truth" in last:
        axes.plot(time, last["truth"], "k--", lw=1, label="truth")
    axes.set(xlabel="Model time", ylabel="First entry of the state")
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))
