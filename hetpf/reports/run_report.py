"""The figures of one run, from its folder or from memory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hetpf.errors import InputError
from hetpf.reports.figures.entries import MOST_ENTRIES, find_entries, plot_entries
from hetpf.reports.figures.fields import plot_maps, plot_space_time, write_animation
from hetpf.reports.figures.fit import plot_fit, plot_pairs
from hetpf.reports.figures.offline_maps import MOST_VARIABLES, plot_offline
from hetpf.reports.figures.parameters import plot_parameters
from hetpf.reports.figures.scores import Series, plot_leads, plot_scores
from hetpf.reports.figures.states import States
from hetpf.reports.figures.stations import plot_stations
from hetpf.reports.figures.style import save
from hetpf.reports.figures.time_axis import TimeAxis
from hetpf.reports.level_maps import level_maps
from hetpf.reports.run_text import run_text
from hetpf.store.maps import MAPS, read_maps
from hetpf.store.observation_report import REPORT, read_report
from hetpf.store.results import RESULT, read_json
from hetpf.store.samples import SAMPLES, Samples, read_samples
from hetpf.store.series import SERIES, read_series
from hetpf.store.trajectories import ANALYSIS, FORECAST, read_dataset, read_observed

_HOW_TO_STORE = "run with output.trajectories=true"


def draw_run(
    result: dict[str, Any],
    series: Series,
    trajectories: xr.Dataset | None = None,
    observations: xr.Dataset | None = None,
    field: str | None = None,
    entries: Sequence[str] | None = None,
    forecast: xr.Dataset | None = None,
    samples: Samples | None = None,
    cycles: str | None = None,
) -> dict[str, Figure]:
    """Draw "run", and "parameters", "leads", "forecast", "states" and "fit" if the run has them.

    No file is written. A forecast of a few entries is part of "states".
    """
    if trajectories is not None and forecast is not None and not series["time"].size:
        return _plot_states(
            States.of(result["config"], trajectories, None, forecast), field, entries
        )
    # A series in memory, or from an early release, does not count its cycles.
    series = {"cycle": np.arange(1.0, series["time"].size + 1)} | series
    figures = {"run": plot_scores(result, series)}
    if samples is not None:
        figures["parameters"] = plot_pairs(result["config"], samples)
    elif result.get("parameters"):
        figures["parameters"] = plot_parameters(result, series)
    if result.get("lead_cases"):
        figures["leads"] = plot_leads(result)
    if trajectories is not None and trajectories.sizes["time"]:
        states = States.of(result["config"], trajectories, observations, forecast)
        figures |= _plot_states(states.chosen(cycles), field, entries)
    elif field or entries or cycles:
        raise InputError(f"this run stored no states to choose from: {_HOW_TO_STORE}")
    if (
        samples is not None
        and samples.forecasts.sizes.get("observation")
        and not (field or entries)
    ):
        figures["fit"] = plot_fit(result["config"], samples.forecasts)
    return figures


def _plot_states(
    states: States, field: str | None, entries: Sequence[str] | None
) -> dict[str, Figure]:
    chosen = states.field(field)  # which refuses an unknown name
    if entries:
        return {"states": plot_entries(states, find_entries(states, list(map(str, entries))))}
    most_points = MOST_ENTRIES if states.config["model"]["grid"] is None else 3
    if len(states.dimensions) == 1 and states.points <= most_points:
        if field:
            first = states.fields.index(field) * states.points
            shown = range(first, first + states.points)
        else:
            shown = range(states.points * len(states.fields))
        return {"states": plot_entries(states, shown[:MOST_ENTRIES])}
    plot = plot_maps if len(states.dimensions) > 1 else plot_space_time
    figures = {}
    ahead = states.ahead()
    if ahead:
        figures["forecast"] = plot(ahead.field(field))
    if states.data.sizes["time"]:
        figures["states"] = plot(chosen)
    return figures


def draw_offline(
    result: dict[str, Any], folder: Path, field: str | None, level: int | None = None
) -> dict[str, Figure]:
    """The "maps" of its last analysis. If it cycled a program, also "run" and "parameters"."""
    figures, remarks = {}, []
    if SERIES in result["outputs"]:
        series = read_series(folder / SERIES)
        figures = draw_run(result, series)
        last = TimeAxis(result["config"]).moment(series["time"][-1])
        remarks.append(f"This is the last analysis, at {last}.")
    # Those that were observed come first.
    stored = sorted(read_maps(folder / MAPS), key=lambda data: not data.sizes["site"])
    variables = {data.attrs["variable"]: data for data in stored}
    if field is not None and field not in variables:
        raise InputError(f"--field: the maps are of {', '.join(variables)}, and not of '{field}'")
    shown = [variables[field]] if field else stored[:MOST_VARIABLES]
    if not shown:
        return figures
    if level is not None:
        layered = next((data for data in shown if data.attrs["levels"] > 1), shown[0])
        shown = [level_maps(result, folder, layered, level)]
        remarks.append("The sites are those of all levels.")
        if "increment" not in shown[0]:
            remarks.append("The forecast's files are gone or have changed, so it is not shown.")
    elif any(data.attrs["levels"] > 1 for data in shown):
        remarks.append("For one level, give hetpf-plot --level 0.")
    if not field and len(shown) < len(stored):
        remarks.append(f"--field chooses from {', '.join(variables)}.")
    return figures | {"maps": plot_offline(shown, result["config"], " ".join(remarks))}


def draw_stations(
    result: dict[str, Any], folder: Path, field: str | None, stations: Sequence[str] | None
) -> dict[str, Figure]:
    """The figure "stations" of a run that cycled through a file of observations."""
    canvas = None
    if {REPORT, SERIES} <= set(result.get("outputs", [])) and (folder / REPORT).exists():
        report = read_report(folder / REPORT)
        if field and "variable" in report:
            report = report[report["variable"].str.lower() == field.lower()]
        # A model in Python has "states", which shows the observations of unnamed places.
        if stations or "station" in report or ANALYSIS not in result["outputs"]:
            canvas = plot_stations(result["config"], report, stations)
    if stations and canvas is None:
        raise InputError("--stations needs a run that cycled through a file of observations")
    return {} if canvas is None else {"stations": canvas}


def report_run(
    folder: Path,
    field: str | None = None,
    entries: Sequence[str] | None = None,
    animate: bool = False,
    cycles: str | None = None,
    level: int | None = None,
    stations: Sequence[str] | None = None,
) -> str:
    """Write the figures as PNG and PDF, and return what to print."""
    result = read_json(folder / RESULT)
    if result is None:
        raise InputError(f"{folder / RESULT} is damaged: run the same command again")
    outputs, lines = result.get("outputs", []), [run_text(result)]
    data, observed, figures = None, None, {}
    if ANALYSIS in outputs:
        data, observed = read_dataset(folder / ANALYSIS), read_observed(folder / ANALYSIS)
    if MAPS in outputs and (entries or cycles or animate):
        raise InputError(
            "an offline run keeps no states over time: drop --entries, --cycles and --animate"
        )
    if animate and (data is None or "y" not in data.dims or not data.sizes["time"]):
        raise InputError(
            f"--animate needs the states of a 2-D grid over time: {_HOW_TO_STORE} on one"
        )
    if MAPS in outputs:
        figures = draw_offline(result, folder, field, level)
    elif level is not None:
        raise InputError("--level is for the maps of an offline run: drop it")
    elif SERIES in outputs:
        series = read_series(folder / SERIES)
        forecast = read_dataset(folder / FORECAST) if FORECAST in outputs else None
        samples = read_samples(folder / SAMPLES) if SAMPLES in outputs else None
        figures = draw_run(
            result, series, data, observed, field, entries, forecast, samples, cycles
        )
        if data is None:
            lines.append(f"For a picture of the states, {_HOW_TO_STORE}.")
    figures |= draw_stations(result, folder, field, stations)
    if not figures:
        return f"{lines[0]}\nThis run stored nothing to plot."
    for name, canvas in figures.items():
        save(canvas, folder / name)
    written = [f"{name}.png" for name in figures]
    lines.append(f"Wrote {', '.join(written)} (and .pdf) in {folder}")
    if animate and data is not None:
        states = States.of(result["config"], data, observed).chosen(cycles).field(field)
        write_animation(states, folder / "states.gif")
        lines.append(f"Wrote states.gif in {folder}")
    return "\n".join(lines)
