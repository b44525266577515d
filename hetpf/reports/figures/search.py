"""The figure of a search: the score against the trial's number, and against each key."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hetpf.reports.figures.axes import Scale, lay_out_x
from hetpf.reports.figures.style import COLOURS, add_legend, add_title, figure, grid_shape
from hetpf.reports.names import describe
from hetpf.reports.ranking.groups import ranked, split_by
from hetpf.reports.ranking.scores import sign_of
from hetpf.reports.ranking.search import Search


def plot_search(search: Search, x: str | None) -> Figure:
    """Draw the trials' scores. Several searches get a row of panels each."""
    trials = search.trials
    sign = sign_of(trials.score)
    keys = ["trial", x] if x else ["trial", *search.searched]
    searches = split_by(trials.points, search.listed)
    rows, columns = grid_shape(len(keys)) if len(searches) == 1 else (len(searches), len(keys))
    winners = search.winners.points if search.winners else trials.points[:0]
    winner_names = [describe(winner, search.listed) for winner in winners.to_dict("records")]
    with figure(max(3.1 * columns + 0.5, 7), 2.6 * rows + 0.6) as canvas:
        for row, points in enumerate(searches):
            name = describe(points.iloc[0], search.listed)
            rerun = winners.loc[[other == name for other in winner_names]]
            scale = _scale(sign * points["score"], sign * rerun["score"], sign)
            for column, key in enumerate(keys):
                if key != "trial" and points[key].nunique() < 2:
                    continue
                place = row * columns + column
                axes = canvas.add_subplot(rows, columns, place + 1)
                axes.set_ylim(scale.limits)
                if place % columns == 0:
                    axes.set_ylabel(trials.label)
                if key == "trial":
                    so_far = sign * (sign * points["score"]).cummin().ffill()
                    axes.step(points[key], so_far, where="post", color="0.3", label="best so far")
                    axes.set_title(name, loc="left", weight="bold")
                _draw_trials(axes, points.assign(x=lay_out_x(axes, points[key], key)), scale)
                _draw_rerun(axes, rerun)
        add_title(canvas, trials.title("Search"), search.caption)
        add_legend(canvas)
    return canvas


def _scale(losses: pd.Series, reruns: pd.Series, sign: int) -> Scale:
    """Choose a range for the rerun and most trials. Both are given as scores times `sign`."""
    losses, reruns = losses[np.isfinite(losses)], reruns[np.isfinite(reruns)]
    if losses.empty:
        return Scale(0, sign)
    low = losses.min()
    # Four times as far from the best as the median is. For an error: a tenth of it to all of it.
    reach = 4 * (losses.median() - low)
    if sign > 0:
        reach = np.clip(reach, 0.1 * abs(low), abs(low))
    top = min(losses.max(), low + reach)
    return Scale(sign * min([low, *reruns]), sign * max([top, *reruns])).padded(sign)


def _draw_trials(axes: Axes, points: pd.DataFrame, scale: Scale) -> None:
    scores = points["score"]
    is_beyond = scale.is_beyond(scores)
    within = points[scores.notna() & ~is_beyond]
    winner = ranked(points)[:1].dropna(subset="score")
    marks: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        "trial": (within, {"marker": "o", "alpha": 0.65, "mew": 0, "ms": 5}),
        "off the scale": (points[is_beyond], {"marker": scale.arrow, "ms": 5}),
        "diverged or failed": (points[scores.isna()], {"marker": "x", "color": "0.3"}),
        "best trial": (winner, {"marker": "o", "ms": 11, "mfc": "none", "color": COLOURS[3]}),
    }
    for label, (marked, look) in marks.items():
        if len(marked):
            style: dict[str, Any] = {"ls": "none", "color": COLOURS[0], "clip_on": False} | look
            shown = marked["score"].fillna(scale.worst).clip(*scale.limits)
            axes.plot(marked["x"], shown, label=label, **style)


def _draw_rerun(axes: Axes, rerun: pd.DataFrame) -> None:
    for point in rerun.dropna(subset="score").to_dict("records"):
        score, error = point["score"], np.nan_to_num(point["error"])
        axes.axhline(score, color=COLOURS[3], ls="--", label="winner on a fresh seed")
        axes.axhspan(score - error, score + error, color=COLOURS[3], alpha=0.12, lw=0)
