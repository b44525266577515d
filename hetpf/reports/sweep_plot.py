"""Curves and a heat map for any sweep."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from hetpf.reports.style import AXIS_LABELS, describe, figure, line_style
from hetpf.reports.summary import Summary, show, split_by
from hetpf.settings.schema import RULE_KEYS

_MOST_PANELS, _MOST_MAP_LABELS = 12, 150


def _is_numeric(values: pd.Series) -> bool:
    return all(isinstance(value, float) and math.isfinite(value) for value in values)


def _ordered(values: pd.Series) -> list[Any]:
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


def _choose_axes(summary: Summary) -> tuple[str | None, list[str], list[str]]:
    """The key along x (None: whichever sets α), the keys of the lines, and those of the panels."""
    points = summary.points
    others = [key for key in summary.varying if key not in RULE_KEYS]
    others.sort(key=lambda key: (key == "model", -points[key].nunique()))
    across = None
    if not any(key in summary.varying and points[key].nunique() > 1 for key in RULE_KEYS):
        others += [key for key in summary.varying if key in RULE_KEYS]
        across = next((key for key in others if _is_numeric(points[key])), [*others, "filter"][0])
    others = [key for key in others if key != across]
    lines = [key for key in others[:1] if key != "model"]
    panels = others[len(lines) :]
    while panels and len(split_by(points, [*panels, "rule"])) > _MOST_PANELS:
        lines.append(panels.pop(0))
    return across, lines, panels


def plot_curves(summary: Summary, stem: Path) -> None:
    points = summary.points
    across, line_keys, panel_keys = _choose_axes(summary)
    panels = split_by(points, [*panel_keys, *([] if across else ["rule"])])
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    in_order = points.sort_values([key for key in line_keys if _is_numeric(points[key])])
    labels = [describe(line.iloc[0], line_keys) for line in split_by(in_order, line_keys)]
    with figure(stem, 4.2 * columns + 1.3, 3.4 * rows + 0.3) as canvas:
        handles: dict[str, Any] = {}
        for number, panel in enumerate(panels, 1):
            axes, key = canvas.add_subplot(rows, columns, number), across or panel["rule"].iloc[0]
            # Panels of one model share their range.
            kin = points[points["model"].isin(panel["model"])]
            top = upper_limit(kin, [*line_keys, *panel_keys]) if kin["score"].notna().any() else 1.0
            bottom = np.fmin((kin["score"] - kin["error"].fillna(0)).min(), top)
            margin = 0.05 * (top - bottom) or 0.05 * top or 1.0
            axes.set_ylim(bottom - margin, top + margin)
            places = _lay_out_x(axes, panel[key], key)
            for line in split_by(panel, line_keys):
                label = describe(line.iloc[0], line_keys)
                place = labels.index(label)
                aside = 4 * (place - (len(labels) - 1) / 2)
                handles[label] = _draw_line(axes, line, places, line_style(place), aside)
            constant = [key for key in ("model", "filter") if key not in summary.varying]
            named = sorted(
                [*constant, *panel_keys], key=lambda key: (key != "model", key != "filter")
            )
            axes.set(title=describe(panel.iloc[0], named), ylabel=summary.label)
            if key == "theta" and _is_numeric(panel[key]):
                axes.invert_xaxis()  # the Kalman filter is then on the left, as for α
        handles = {label: handles[label] for label in labels if label}
        handles |= _key_to_marks(canvas.axes)
        if handles:
            canvas.legend(handles.values(), list(handles), loc="outside right center")


def _lay_out_x(axes: Axes, values: pd.Series, key: str) -> pd.Series:
    """Label the axis, and return each point's place on it."""
    axes.set_xlabel(AXIS_LABELS.get(key, key))
    distinct = _ordered(values)
    names = [show(value) or "none" for value in distinct]
    if not _is_numeric(values):
        axes.set_xticks(range(len(names)), names, rotation=30 * (len("".join(names)) > 35))
        axes.set_xlim(-0.5, len(names) - 0.5)
        return values.map(lambda value: names.index(show(value) or "none"))
    if distinct[0] > 0 and distinct[-1] > 20 * distinct[0]:
        axes.set_xscale("log")
        axes.set_xticks(distinct[:: len(names) // 11 + 1], names[:: len(names) // 11 + 1])
        axes.minorticks_off()
    elif all(value.is_integer() for value in distinct):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return values.astype(float)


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


def plot_map(summary: Summary, stem: Path) -> bool:
    """A heat map, if exactly two settings vary. Returns whether they do."""
    points = summary.points
    if len(summary.varying) != 2 or set(summary.varying) <= set(RULE_KEYS):
        return False
    if points["score"].isna().all():
        return False
    across, down = sorted(summary.varying, key=lambda key: -points[key].nunique())
    columns, rows = ([show(value) for value in _ordered(points[key])] for key in (across, down))
    cells = np.full((len(rows), len(columns)), np.nan)
    troubles = {}
    for _, point in points.iterrows():
        cell = rows.index(show(point[down])), columns.index(show(point[across]))
        cells[cell], troubles[cell] = point["score"], "diverged" if point["diverged"] else "failed"
    low = np.nanmin(cells)
    top = min(upper_limit(points, ["model"]), np.nanmax(cells))
    with figure(stem, min(3 + 0.6 * len(columns), 16), min(1.8 + 0.45 * len(rows), 12)) as canvas:
        axes = canvas.add_subplot()
        image = axes.imshow(cells, "cividis", aspect="auto", origin="lower", vmin=low, vmax=top)
        extend = "max" if np.nanmax(cells) > top else "neither"
        canvas.colorbar(image, label=summary.label, extend=extend)
        axes.grid(False)
        constant = [key for key in ("model", "filter") if key not in summary.varying]
        axes.set_title(describe(points.iloc[0], constant))
        for axis, names, key in [(axes.xaxis, columns, across), (axes.yaxis, rows, down)]:
            step = len(names) // 25 + 1
            axis.set_ticks(range(0, len(names), step), names[::step])
            axis.set_label_text(AXIS_LABELS.get(key, key))
        for (row, column), value in np.ndenumerate(cells) if cells.size <= _MOST_MAP_LABELS else ():
            colour = "white" if value <= (low + top) / 2 else "black"
            text = troubles.get((row, column), "") if np.isnan(value) else f"{value:#.3g}"
            axes.text(column, row, text, ha="center", va="center", color=colour, size=8)
    return True
