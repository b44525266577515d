"""The axes of a sweep's figures: a key along x, and a range of scores that shows what matters."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hetpf.reports.figures.style import whole_ticks
from hetpf.reports.names import axis_label, show, value_name
from hetpf.reports.ranking.groups import in_order, is_numeric, split_by
from hetpf.reports.ranking.scores import loss_factor, sign_of
from hetpf.reports.tables.formats import wrapped

# In characters: a panel's title, and all names along its axis.
PANEL_WIDTH = 42
# An upright line of text is as wide as so many characters.
_UPRIGHT_LINE = 2.2


def lay_out_x(axes: Axes, values: pd.Series, key: str) -> pd.Series:
    """Label the axis, and return each point's place on it."""
    axes.set_xlabel(axis_label(key))
    distinct = in_order(values)
    if not is_numeric(values):
        name_ticks(axes, [value_name(key, value) or "none" for value in distinct])
        axes.set_xlim(-0.5, len(distinct) - 0.5)
        return values.map(show).map(list(map(show, distinct)).index)
    low, high = distinct[0], distinct[-1]
    is_geometric = low > 0 and high > 20 * low and np.median(distinct) < high / 4
    if is_geometric:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        if len(distinct) <= 10:
            axes.set_xticks(distinct, list(map(show, distinct)))
        axes.minorticks_off()
    elif all(value.is_integer() for value in distinct):
        whole_ticks(axes)
    return values.astype(float)


def name_ticks(axes: Axes, names: list[str], width: float = PANEL_WIDTH) -> None:
    """Put names at 0, 1, 2 and so on, upright if they would touch in `width` characters."""
    longest = max(map(len, names))
    if (longest + 1) * len(names) <= width:
        axes.set_xticks(range(len(names)), names)
        return
    room = width / _UPRIGHT_LINE
    step = math.ceil(len(names) / room)
    # Words are kept whole, so a name may need a line more than its letters do.
    lines = max(int(room / len(names)) - 1, 1)
    length = max(18, math.ceil(longest / lines))
    names = [wrapped(name, length) for name in names]
    axes.set_xticks(range(0, len(names), step), names[::step], rotation=90, size=9)
    canvas: Any = axes.get_figure(root=True)
    canvas.set_figheight(canvas.get_figheight() + 0.07 * min(longest, length) / len(canvas.axes))


class Scale(NamedTuple):
    """The ends of an axis of scores. Worse scores lie off it, and are marked at that end."""

    best: float
    worst: float

    @property
    def limits(self) -> tuple[float, float]:
        return min(self), max(self)

    @property
    def arrow(self) -> str:
        """The marker of a score that is off the scale."""
        return "^" if self.worst >= self.best else "v"

    def is_beyond(self, scores: pd.Series) -> pd.Series:
        return scores > self.worst if self.worst >= self.best else scores < self.worst

    def padded(self, sign: int) -> "Scale":
        bottom, top = with_margin(sign * self.best, sign * self.worst)
        return Scale(sign * bottom, sign * top)


def score_scale(points: pd.DataFrame, line_keys: list[str], score: str) -> Scale:
    """Choose a range for each line's best point and Kalman filter, and as much again beyond."""
    sign = sign_of(score)
    scored = points[np.isfinite(points["score"])]
    if scored.empty:
        return Scale(sign, sign)
    # From here on, lower is better.
    scored = scored.assign(score=sign * scored["score"])
    errors = scored["error"].fillna(0)
    anchors = [line["score"].min() for line in split_by(scored, line_keys)]
    anchors += list(scored.loc[(scored["alpha"] == 0) & (scored["lost"] == 0), "score"])
    low, high = min(anchors), max(anchors)
    lowest, highest = (scored["score"] - errors).min(), (scored["score"] + errors).max()
    if not loss_factor(score):  # no end of it is the worse one
        reach = math.inf
    elif sign < 0:
        # A log-density has no natural zero, so only differences can set the range.
        reach = max(high - low, 4 * (scored["score"].median() - low), 2 * errors.median())
    elif not scored["lost"].any() and highest < 3 * high:
        reach = math.inf
    else:
        reach = max(high - low, 0.15 * low)
    return Scale(sign * float(lowest), sign * float(min(highest, high + reach)))


def with_margin(bottom: float, top: float) -> tuple[float, float]:
    margin = 0.05 * (top - bottom) or 0.05 * abs(top) or 1.0
    return bottom - margin, top + margin
