"""A run's forecast errors by lead, beside persistence and the run without assimilation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.reports.figures.style import add_legend, add_title, figure, line_style, whole_ticks
from hetpf.reports.run_text import figure_title, run_caption


def plot_leads(result: dict[str, Any]) -> Figure:
    with figure(9, 3.8) as canvas:
        for axes, score in zip(canvas.subplots(1, 2), ("rmse", "crps"), strict=True):
            _draw_curve(axes, result, f"lead_{score}", "forecast", line_style(0))
            if score == "rmse":
                _draw_curve(axes, result, "persistence_rmse", "persistence", line_style(1))
            level = result[f"free_run_{score}"]
            if level is not None:
                axes.axhline(float(level), color="0.3", ls="--", label="no assimilation")
            label = f"{score.upper()} against the {result['leads_against']}"
            axes.set(xlabel="Lead in cycles", ylabel=label)
            axes.set_xlim(0.5, max(result["forecast_leads"]) + 0.5)
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            whole_ticks(axes)
        add_title(
            canvas, figure_title("Forecast skill", result["config"]), run_caption(result["config"])
        )
        add_legend(canvas)
    return canvas


def _draw_curve(
    axes: Axes, result: dict[str, Any], name: str, label: str, style: dict[str, Any]
) -> None:
    columns = [result["forecast_leads"], result[name], result[f"{name}_stderr"]]
    leads, scores, errors = np.array(columns, dtype=float)[:, np.argsort(columns[0])]
    if np.isfinite(scores).any():
        axes.errorbar(leads, scores, np.nan_to_num(errors), label=label, **style)
