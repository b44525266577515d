"""Curves with error bars, for any sweep."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from hetpf.reports.figures.style import add_legend, add_title, figure, grid_shape, line_style
from hetpf.reports.names import axis_label, describe, show, value_name
from hetpf.reports.ranking.key_roles import is_numeric
from hetpf.reports.ranking.summary import Summary, split_by
from hetpf.reports.tables.formats import wrapped
from hetpf.settings.schema import RULE_KEYS

_MOST_PANELS = 12
# In characters: a panel's title, and all names along its axis.
_PANEL_WIDTH = 42


def ordered(values: pd.Series) -> list[Any]:
    """The distinct values: numbers in order, then words as they came."""
    distinct = list(values.drop_duplicates())
    words = [value for value in distinct if isinstance(value, str) or pd.isna(value)]
    return (
        sorted(value for value in distinct if not isinstance(value, str) and pd.notna(value))
        + words
    )


def upper_limit(points: pd.DataFrame, lines: list[str]) -> float:
    """Enough to show each line's best point and Kalman filter, and as much again above them."""
    scored = points.dropna(subset="score")
    anchors = [line["score"].min() for line in split_by(scored, lines)]
    anchors += list(scored.loc[(scored["alpha"] == 0) & (scored["lost"] == 0), "score"])
    low, high = min(anchors), max(anchors)
    highest = (scored["score"] + scored["error"].fillna(0)).max()
    if not scored["lost"].any() and highest < 3 * high:
        return float(highest)
    return float(min(highest, high + max(high - low, 0.15 * low)))


def _choose_axes(summary: Summary, x: str | None) -> tuple[str | None, list[str], list[str]]:
    """The key along x (None: whichever sets α), the keys of the lines, and those of the panels."""
    points = summary.points
    rules = [key for key in summary.varying if key in RULE_KEYS]
    others = [key for key in summary.varying if key not in (*rules, x)]
    others.sort(key=lambda key: (key == "model", -points[key].nunique()))
    has_one_share = any(len(split_by(part, rules)) == 1 for part in split_by(points, ["filter"]))
    if rules and has_one_share:
        # A filter without α would be lonely in a panel of its own.
        others.sort(key=lambda key: key != "filter")
    if x in RULE_KEYS or (x is None and any(points[key].nunique() > 1 for key in rules)):
        x, rules = None, []
    elif x is None:
        candidates = [*others, *rules, "filter"]
        x = next((key for key in candidates if is_numeric(points[key])), candidates[0])
        others, rules = ([key for key in keys if key != x] for keys in (others, rules))
    lines = rules or [key for key in others[:1] if key != "model"]
    panels = [key for key in others if key not in lines]
    while panels and len(split_by(points, [*panels, "rule"])) > _MOST_PANELS:
        lines.append(panels.pop(0))
    return x, lines, panels


def plot_curves(summary: Summary, stem: Path, x: str | None = None) -> Figure:
    points = summary.points
    if x in RULE_KEYS:
        points = points[points["rule"] == x]
    across, line_keys, panel_keys = _choose_axes(summary, x)
    # α and θ have a panel each, whether they are the axis or the lines.
    by_rule = across is None or len(set(line_keys) & set(RULE_KEYS)) > 1
    panels = split_by(points, [*panel_keys, *["rule"] * by_rule])
    rows, columns = grid_shape(len(panels))
    in_order = points.sort_values([key for key in line_keys if is_numeric(points[key])])
    labels = [describe(line.iloc[0], line_keys) for line in split_by(in_order, line_keys)]
    named = sorted(panel_keys, key=lambda key: (key != "model", key != "filter"))
    with figure(stem, max(4.3 * columns, 6), 3.2 * rows + 0.6) as canvas:
        handles: dict[str, Any] = {}
        for number, panel in enumerate(panels, 1):
            axes, key = canvas.add_subplot(rows, columns, number), across or panel["rule"].iloc[0]
            # Panels of one model share their range.
            kin = points[points["model"].isin(panel["model"])]
            top = upper_limit(kin, [*line_keys, *panel_keys]) if kin["score"].notna().any() else 1.0
            bottom = np.fmin((kin["score"] - kin["error"].fillna(0)).min(), top)
            margin = 0.05 * (top - bottom) or 0.05 * top or 1.0
            axes.set_ylim(bottom - margin, top + margin)
            places = lay_out_x(axes, panel[key], key)
            for line in split_by(panel, line_keys):
                label = describe(line.iloc[0], line_keys)
                place = labels.index(label)
                aside = 4 * (place - (len(labels) - 1) / 2)
                handles[label] = _draw_line(axes, line, places, line_style(place), aside)
                handles[label].set_label(label)
                if key in RULE_KEYS and len(line) == 1 < panel[key].nunique():
                    # A filter without α is a level for the hybrids to beat.
                    axes.axhline(line["score"].iloc[0], color=line_style(place)["color"], ls=":")
            title = wrapped(describe(panel.iloc[0], named), _PANEL_WIDTH)
            axes.set(title=title, ylabel=summary.label)
            if key == "theta" and is_numeric(panel[key]):
                axes.invert_xaxis()  # the Kalman filter is then on the left, as for α
        add_title(canvas, summary.caption)
        handles = {label: handles[label] for label in labels if label}
        add_legend(canvas, handles | _key_to_marks(canvas.axes))
    return canvas


def lay_out_x(axes: Axes, values: pd.Series, key: str) -> pd.Series:
    """Label the axis, and return each point's place on it."""
    axes.set_xlabel(axis_label(key))
    distinct = ordered(values)
    if not is_numeric(values):
        name_ticks(axes, [value_name(key, value) or "none" for value in distinct])
        axes.set_xlim(-0.5, len(distinct) - 0.5)
        return values.map(show).map(list(map(show, distinct)).index)
    low, high = distinct[0], distinct[-1]
    if low > 0 and high > 20 * low and np.median(distinct) < high / 4:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        if len(distinct) <= 10:
            axes.set_xticks(distinct, list(map(show, distinct)))
        axes.minorticks_off()
    elif all(value.is_integer() for value in distinct):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return values.astype(float)


def name_ticks(axes: Axes, names: list[str], width: float = _PANEL_WIDTH) -> None:
    """Names at 0, 1, 2 and so on. They stand upright if they would touch in `width` characters."""
    longest = max(map(len, names))
    if (longest + 1) * len(names) <= width:
        axes.set_xticks(range(len(names)), names)
        return
    step = math.ceil(len(names) / (width / 2.2))
    lines = max(1, int(width / 2.2 / len(names)))
    # A line more than the letters need, since words are kept whole.
    length = max(18, math.ceil(longest / max(lines - 1, 1)))
    names = [wrapped(name, length) for name in names]
    axes.set_xticks(range(0, len(names), step), names[::step], rotation=90, size=9)
    canvas: Any = axes.get_figure(root=True)
    canvas.set_figheight(canvas.get_figheight() + 0.07 * min(longest, length) / len(canvas.axes))


def _draw_line(
    axes: Axes, line: pd.DataFrame, places: pd.Series, style: dict[str, Any], aside: float
) -> Any:
    """Marks at the upper edge move `aside` by so many points, or all lines' would overlap."""
    line = line.assign(x=places).sort_values("x")
    joined = "-" if places.dtype == float else "none"
    handle = axes.errorbar(line["x"], line["score"], line["error"].fillna(0), ls=joined, **style)
    top = axes.get_ylim()[1]
    marks: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        "best": (line[line["best"]], {"marker": "o", "ms": 10, "mfc": "none"}),
        "off the scale": (line[line["score"] > top].assign(score=top), {"marker": "^", "ms": 6}),
        "diverged": (line[line["diverged"] > 0].assign(score=top), {"marker": "x", "ms": 7}),
    }
    for name, (marked, look) in marks.items():
        if len(marked):
            look |= {"color": style["color"], "ls": "none", "clip_on": False, "gid": name}
            if name != "best":
                look["transform"] = offset_copy(
                    axes.transData, axes.get_figure(root=True), aside, 0, "points"
                )
            axes.plot(marked["x"], marked["score"].clip(upper=top), **look)
    return handle


def _key_to_marks(panels: list[Axes]) -> dict[str, Any]:
    key = {}
    for mark in (line for axes in panels for line in axes.lines if line.get_gid()):
        hollow = mark.get_markerfacecolor() == "none"
        key[str(mark.get_gid())] = Line2D(
            [],
            [],
            color="0.3",
            ls="none",
            marker=mark.get_marker(),
            ms=mark.get_markersize(),
            mfc="none" if hollow else "0.3",
        )
    return key
