"""A dot plot: named rows, each with its score as a dot and its error as a bar."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from hetpf.reports.figures.style import Canvas, figure, line_style
from hetpf.reports.ranking.groups import split_by

# In inches: a line of a row's name, and a block's title and axis.
_LINE_HEIGHT, _FRAME_HEIGHT = 0.2, 0.9


class Measure(NamedTuple):
    """The label of a panel's axis, and the columns that it shows."""

    label: str
    value: str
    error: str | None


class Block(NamedTuple):
    points: pd.DataFrame
    # One for each measure, side by side.
    panels: list[Axes]


@contextmanager
def dot_plot(
    points: pd.DataFrame, measures: list[Measure], width: float, lines_per_row: int
) -> Iterator[tuple[Canvas, list[Block]]]:
    """Yields the figure and its blocks, for the caller to add to.

    Three columns place a point: `block`, the title of its panels; `row`, the name of its row there;
    and `series`, its entry in the legend, which may be empty. A column `is_hollow` may mark some.
    """
    parts, series = split_by(points, ["block"]), list(points["series"].unique())
    heights = [part["row"].nunique() for part in parts]
    height = _LINE_HEIGHT * lines_per_row * sum(heights) + _FRAME_HEIGHT * len(parts) + 0.4
    with figure(width, height) as canvas:
        grid = canvas.subplots(
            len(parts), len(measures), sharey="row", squeeze=False, height_ratios=heights
        )
        blocks = [Block(part, list(panels)) for part, panels in zip(parts, grid, strict=True)]
        for block in blocks:
            _draw_block(block, measures, series)
        yield canvas, blocks


def _draw_block(block: Block, measures: list[Measure], series: list[str]) -> None:
    rows = list(block.points["row"].unique())
    for axes, measure in zip(block.panels, measures, strict=True):
        for number, name in enumerate(series):
            dots = block.points[block.points["series"] == name]
            # The series of one row lie a little apart, so that their bars do not overlap.
            offset = 0.6 * ((number + 0.5) / len(series) - 0.5)
            heights, style = dots["row"].map(rows.index) + offset, line_style(number)
            axes.errorbar(
                dots[measure.value],
                heights,
                xerr=dots[measure.error].fillna(0) if measure.error else None,
                ls="none",
                label=name,
                **style,
            )
            if "is_hollow" in dots:
                hollow = dots["is_hollow"]
                values = dots.loc[hollow, measure.value]
                axes.plot(values, heights[hollow], ls="none", mfc="white", ms=5, zorder=3, **style)
        axes.set_xlabel(measure.label)
    first = block.panels[0]
    first.set_yticks(range(len(rows)), rows)
    first.set_ylim(len(rows) - 0.5, -0.5)
    first.set_title(block.points["block"].iloc[0], loc="left", weight="bold")
