"""The figure of the single Bayesian step: prior and posterior, then the best α against M."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hetpf.models.mixture import Mixture
from hetpf.reports.figures.style import COLOURS, add_title, figure, line_style
from hetpf.reports.names import AXIS_LABELS
from hetpf.reports.ranking.summary import Summary, paired_difference, show, split_by


def _numbers(cell: Any) -> list[float]:
    return json.loads(cell) if isinstance(cell, str) else [cell]


def is_single_step(summary: Summary) -> bool:
    points = summary.points
    return (
        "single_step.means" in points
        and set(summary.varying) == {"alpha", "ensemble_size"}
        and summary.score == "rmse"
        and points["alpha"].dtype == float
        and points["score"].notna().any()
    )


def plot_single_step(summary: Summary, stem: Path) -> Figure:
    points = summary.points.dropna(subset="score").sort_values("ensemble_size")
    first = points.iloc[0]
    parts = (_numbers(first[f"single_step.{key}"]) for key in ("weights", "means", "variances"))
    prior, observation = Mixture.of(*parts), first["single_step.observation"]
    posterior = prior.given(observation, first["observations.variance"])
    with figure(stem, 12.5, 3.7) as canvas:
        densities, shares, errors = canvas.subplots(1, 3)
        reach = 4 * np.sqrt(prior.variances.max())
        line = np.linspace(
            min(*prior.means, observation) - reach, max(*prior.means, observation) + reach, 500
        )
        densities.plot(line, prior.density(line), "--", color=COLOURS[0], label="prior")
        densities.plot(line, posterior.density(line), color=COLOURS[3], label="posterior")
        densities.axvline(observation, color="0.4", ls=":", label="observation")
        densities.set(xlabel="State", ylabel="Probability density", ylim=(0, None))
        densities.legend(loc="upper left")

        best = points.loc[points.groupby("ensemble_size")["score"].idxmin()]
        sizes, alphas = best["ensemble_size"], best["alpha"].to_numpy(float)
        lowest, highest = np.array(
            [_as_good(group) for group in split_by(points, ["ensemble_size"])]
        ).T
        shares.errorbar(sizes, alphas, [alphas - lowest, highest - alphas], **line_style(0))
        shares.set(ylabel="Best α (bars: within two standard errors)", ylim=(-0.05, 1.05))
        curves = {"best α": best} | {f"α = {end}": points[points["alpha"] == end] for end in (0, 1)}
        for number, (label, curve) in enumerate(curves.items()):
            style = line_style(number) | {"ls": "--" if number else "-", "zorder": 5 - number}
            errors.errorbar(
                curve["ensemble_size"], curve["score"], curve["error"], label=label, **style
            )
        errors.set(ylabel="RMSE of the posterior mean", yscale="log")
        errors.yaxis.set_major_formatter("{x:g}")
        errors.yaxis.set_minor_formatter(
            lambda value, _: f"{value:g}" if f"{value:.0e}"[0] in "25" else ""
        )
        errors.legend()
        for axes in (shares, errors):
            axes.set(xlabel=AXIS_LABELS["ensemble_size"], xscale="log")
            axes.set_xticks(sizes, list(map(show, sizes)))
            axes.set_xticks([], minor=True)
        add_title(
            canvas, summary.caption.replace("single_step.", "").replace(" cycles", " repeats")
        )
    return canvas


def _as_good(points: Any) -> tuple[float, float]:
    """The least and greatest α that are not clearly worse than the best."""
    best = points.loc[points["score"].idxmin()]
    alphas = [best["alpha"]]
    for _, point in points.iterrows():
        loss, error = paired_difference(point["runs"], best["runs"], "rmse")
        alphas += [point["alpha"]] * (loss <= 2 * error)
    return min(alphas), max(alphas)
