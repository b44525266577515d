"""The figure of the winners of --best-over."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from hetpf.reports.figures.curves import plot_curves
from hetpf.reports.figures.style import COLOURS, add_title, figure
from hetpf.reports.names import describe
from hetpf.reports.ranking.key_roles import is_numeric
from hetpf.reports.ranking.summary import Summary, split_by
from hetpf.reports.tables.formats import wrapped


def plot_best(
    winners: Summary, tuned: list[str], caption: str, stem: Path, x: str | None
) -> Figure:
    """Curves against a number that remains, such as M. If none does, a row for each winner."""
    points = winners.points
    if x := x or next((key for key in winners.varying if is_numeric(points[key])), None):
        return plot_curves(
            replace(winners, points=points.assign(best=False), caption=caption), stem, x
        )
    keys = [key for key in winners.varying if key != "model"] or ["filter"]
    points = points.assign(label=[wrapped(describe(row, keys), 36) for _, row in points.iterrows()])
    models = split_by(points, ["model"])
    row_height = 0.2 * (2 + points["label"].str.count("\n").max())
    with figure(stem, 8, row_height * len(points) + 0.8 * len(models) + 0.5) as canvas:
        heights = [len(rows) for rows in models]
        panels = canvas.subplots(len(models), squeeze=False, height_ratios=heights)[:, 0]
        for axes, rows in zip(panels, models, strict=True):
            places = range(len(rows))
            axes.errorbar(
                rows["score"], places, xerr=rows["error"].fillna(0), fmt="o", color=COLOURS[0]
            )
            axes.set_yticks(places, rows["label"])
            axes.set(xlabel=winners.label, ylim=(len(rows) - 0.5, -0.5))
            if len(models) > 1:
                axes.set_title(describe(rows.iloc[0], ["model"]), loc="left")
            values = axes.secondary_yaxis("right")
            texts = [wrapped(describe(row, tuned), 44) for _, row in rows.iterrows()]
            values.set_ticks(places, texts, size=9, color="0.3")
            values.tick_params(length=0)
            values.spines["right"].set_visible(False)
        add_title(canvas, caption)
    return canvas
