"""The figure of the single Bayesian step: prior and posterior, then the best α against M."""

import json
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.models.mixture import Mixture
from hetpf.reports.figures.style import COLOURS, add_title, figure, line_style
from hetpf.reports.names import axis_label, show
from hetpf.reports.ranking.gains import paired_difference
from hetpf.reports.ranking.groups import is_numeric, split_by
from hetpf.reports.ranking.summary import Summary


def suits_single_step(summary: Summary) -> bool:
    """Whether it sweeps α and M in the single step. Any other sweep is drawn as a grid."""
    return (
        summary.design.kind == "single_step"
        and set(summary.varying) == {"alpha", "ensemble_size"}
        and summary.score == "rmse"
        and is_numeric(summary.points["alpha"])
        and summary.points["score"].notna().any()
    )


def plot_single_step(summary: Summary) -> Figure:
    points = summary.points.dropna(subset="score").sort_values("ensemble_size")
    best = points.loc[points.groupby("ensemble_size")["score"].idxmin()]
    sizes = best["ensemble_size"]
    with figure(12.5, 3.7) as canvas:
        densities, shares, errors = canvas.subplots(1, 3)
        _draw_densities(densities, points.iloc[0])
        _draw_best_alphas(shares, points, best)
        _draw_errors(errors, points, best)
        for axes in (shares, errors):
            axes.set(xlabel=axis_label("ensemble_size"), xscale="log")
            axes.set_xticks(sizes, list(map(show, sizes)))
            axes.set_xticks([], minor=True)
        settings = summary.caption.replace("single_step.", "").replace(" cycles", " repeats")
        add_title(canvas, summary.title("One Bayesian step"), settings)
    return canvas


def _draw_densities(axes: Axes, point: pd.Series) -> None:
    prior = Mixture.of(
        _numbers(point["single_step.weights"]),
        _numbers(point["single_step.means"]),
        _numbers(point["single_step.variances"]),
    )
    observation = point["single_step.observation"]
    posterior = prior.given(observation, point["observations.variance"])
    centres, reach = [*prior.means, observation], 4 * np.sqrt(prior.variances.max())
    line = np.linspace(min(centres) - reach, max(centres) + reach, 500)
    axes.plot(line, prior.density(line), "--", color=COLOURS[0], label="prior")
    axes.plot(line, posterior.density(line), color=COLOURS[3], label="posterior")
    axes.axvline(observation, color="0.4", ls=":", label="observation")
    axes.set(xlabel="State", ylabel="Probability density", ylim=(0, None))
    axes.legend(loc="upper left")


def _numbers(cell: Any) -> list[float]:
    """Parse a list in rmse.csv, which has it as JSON, or a list of one as its item."""
    return json.loads(cell) if isinstance(cell, str) else [cell]


def _draw_best_alphas(axes: Axes, points: pd.DataFrame, best: pd.DataFrame) -> None:
    alphas = best["alpha"].to_numpy(float)
    ranges = [_range_of_good_alphas(rivals) for rivals in split_by(points, ["ensemble_size"])]
    lowest, highest = np.transpose(ranges)
    bars = [alphas - lowest, highest - alphas]
    axes.errorbar(best["ensemble_size"], alphas, bars, **line_style(0))
    axes.set(ylabel="Best α (bars: within two standard errors)", ylim=(-0.05, 1.05))


def _range_of_good_alphas(points: pd.DataFrame) -> tuple[float, float]:
    """Return the least and greatest α that are not clearly worse than the best."""
    best = points.loc[points["score"].idxmin()]
    alphas = [best["alpha"]]
    for _, point in points.iterrows():
        excess, error = paired_difference(point["runs"], best["runs"], "rmse")
        if excess <= 2 * error:
            alphas.append(point["alpha"])
    return min(alphas), max(alphas)


def _draw_errors(axes: Axes, points: pd.DataFrame, best: pd.DataFrame) -> None:
    curves = {"best α": best} | {f"α = {end}": points[points["alpha"] == end] for end in (0, 1)}
    for number, (label, curve) in enumerate(curves.items()):
        style: dict[str, Any] = line_style(number) | {
            "ls": "-" if curve is best else "--",
            "zorder": 5 - number,
        }
        axes.errorbar(curve["ensemble_size"], curve["score"], curve["error"], label=label, **style)
    axes.set(ylabel="RMSE of the posterior mean", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(_twos_and_fives)
    axes.legend()


def _twos_and_fives(value: float, _: Any) -> str:
    leading_digit = f"{value:.0e}"[0]
    return f"{value:g}" if leading_digit in "25" else ""
