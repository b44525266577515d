"""Curves with error bars, for any sweep."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from hetpf.reports.figures.axes import PANEL_WIDTH, Scale, lay_out_x, score_scale
from hetpf.reports.figures.style import add_legend, add_title, figure, grid_shape, line_style
from hetpf.reports.names import describe
from hetpf.reports.ranking.groups import is_numeric, ranked, split_by
from hetpf.reports.ranking.scores import sign_of
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.tables.formats import wrapped
from hetpf.settings.schema import RULE_KEYS

_MOST_PANELS = 12
_MARKS: dict[str, dict[str, Any]] = {
    "best": {"marker": "o", "ms": 10, "mfc": "none"},
    "off the scale": {"marker": "^", "ms": 6},
    "diverged": {"marker": "x", "ms": 7},
}


class _Arrangement(NamedTuple):
    """The varying keys that go along x, that tell lines apart, and that tell panels apart."""

    # None stands for whichever key sets α in a panel.
    x: str | None
    lines: list[str]
    panels: list[str]


def plot_curves(summary: Summary, x: str | None = None) -> Figure:
    summary, rivals = _rivals_apart(summary, x)
    points = summary.points
    if x in RULE_KEYS:
        points = points[points["rule"] == x]
    keys = _arrange(summary, x)
    # α and θ have a panel each, whether they are the axis or the lines.
    by_rule = keys.x is None or len(set(keys.lines) & set(RULE_KEYS)) > 1
    panels = split_by(points, [*keys.panels, "rule"] if by_rule else keys.panels)
    rows, columns = grid_shape(len(panels))
    ordered = points.sort_values([key for key in keys.lines if is_numeric(points[key])])
    labels = [describe(line.iloc[0], keys.lines) for line in split_by(ordered, keys.lines)]
    with figure(max(4.3 * columns, 6), 3.2 * rows + 0.6) as canvas:
        handles: dict[str, Any] = {}
        named: dict[str, Any] = {}
        for number, panel in enumerate(panels, 1):
            axes = canvas.add_subplot(rows, columns, number)
            # Panels of one model share their range.
            same_model = points[points["model"].isin(panel["model"])]
            levels = _best_rivals(rivals, panel, summary.problems)
            shown = pd.concat([same_model.assign(rival=""), *([levels] if len(levels) else [])])
            scale = score_scale(shown, [*keys.lines, *keys.panels, "rival"], summary.score)
            scale = scale.padded(sign_of(summary.score))
            axes.set_ylim(scale.limits)
            axes.set_ylabel(summary.label)
            handles |= _draw_panel(axes, panel, keys, labels, scale)
            for place, level in enumerate(levels.to_dict("records")):
                dashes = (":", "--", "-.")[place % 3]
                named[level["rival"]] = axes.axhline(level["score"], color="0.3", ls=dashes)
        add_title(canvas, summary.title(), summary.caption)
        handles = {label: handles[label] for label in labels if label}
        add_legend(canvas, handles | named | _legend_of_marks(canvas.axes))
    return canvas


def _rivals_apart(summary: Summary, x: str | None) -> tuple[Summary, pd.DataFrame]:
    """Set aside the points that lack a swept parameter, and so have no place on its axis.

    Their column `rival` names them by what they do not share with the others.
    """
    points = summary.points
    swept = [key for key in summary.varying if key.startswith("filter.parameters.")]
    swept = [key for key in swept if points[key].nunique() > 1 and x in (None, *swept)]
    is_rival = points[swept].isna().any(axis=1)
    if is_rival.all() or not is_rival.any():
        return summary, points.iloc[:0].assign(rival="")
    own, rivals = points[~is_rival], points[is_rival]
    varying = [key for key in summary.varying if own[key].nunique(dropna=False) > 1]
    naming = [key for key in summary.varying if key not in varying] or ["filter"]
    rivals = rivals.assign(rival=[describe(each, naming) for each in rivals.to_dict("records")])
    return replace(summary, points=own, varying=varying), rivals


def _best_rivals(rivals: pd.DataFrame, panel: pd.DataFrame, problems: list[str]) -> pd.DataFrame:
    """Keep each rival's best point on the panel's problem, if that has only one."""
    for key in problems:
        rivals = rivals[rivals[key].isin(panel[key]) & (panel[key].nunique() == 1)]
    return ranked(rivals.dropna(subset="score")).drop_duplicates("rival")


def _arrange(summary: Summary, x: str | None) -> _Arrangement:
    """Put α along x if it varies, and else a number. The key with most values gives the lines."""
    points = summary.points
    rules = [key for key in summary.varying if key in RULE_KEYS]
    others = [key for key in summary.varying if key not in rules and key != x]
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
        others = [key for key in others if key != x]
        rules = [key for key in rules if key != x]
    lines = rules or [key for key in others[:1] if key != "model"]
    panels = [key for key in others if key not in lines]
    while panels and len(split_by(points, [*panels, "rule"])) > _MOST_PANELS:
        lines.append(panels.pop(0))
    return _Arrangement(x, lines, panels)


def _draw_panel(
    axes: Axes, panel: pd.DataFrame, keys: _Arrangement, labels: list[str], scale: Scale
) -> dict[str, Any]:
    """Draw a panel, and return its legend handles. `labels` are those of the figure's lines."""
    key = keys.x or panel["rule"].iloc[0]
    panel = panel.assign(x=lay_out_x(axes, panel[key], key))
    handles = {}
    for line in split_by(panel, keys.lines):
        label = describe(line.iloc[0], keys.lines)
        number = labels.index(label)
        style = line_style(number)
        line = line.sort_values("x")
        joined = "-" if is_numeric(panel[key]) else "none"
        handles[label] = axes.errorbar(
            line["x"], line["score"], line["error"].fillna(0), ls=joined, label=label, **style
        )
        offset = 4 * (number - (len(labels) - 1) / 2)
        _draw_marks(axes, line, style["color"], offset, scale)
        if key in RULE_KEYS and len(line) == 1 and panel[key].nunique() > 1:
            # A filter without α is a level for the hybrids to beat.
            axes.axhline(line["score"].iloc[0], color=style["color"], ls=":")
    named_first = sorted(keys.panels, key=lambda key: (key != "model", key != "filter"))
    axes.set_title(wrapped(describe(panel.iloc[0], named_first), PANEL_WIDTH))
    if key == "theta" and is_numeric(panel[key]):
        axes.invert_xaxis()  # the Kalman filter is then on the left, as for α
    return handles


def _draw_marks(axes: Axes, line: pd.DataFrame, colour: str, offset: float, scale: Scale) -> None:
    """Mark best, off-scale and diverged points. At the edge, lines are `offset` points apart."""
    aside = offset_copy(axes.transData, axes.get_figure(root=True), offset, 0, "points")
    marked = {
        "best": line[line["best"]],
        "off the scale": line[scale.is_beyond(line["score"])],
        "diverged": line[line["diverged"] > 0].assign(score=scale.worst),
    }
    looks = _MARKS | {"off the scale": _MARKS["off the scale"] | {"marker": scale.arrow}}
    for name, points in marked.items():
        if len(points):
            axes.plot(
                points["x"],
                points["score"].clip(*scale.limits),
                color=colour,
                ls="none",
                clip_on=False,
                gid=name,
                transform=axes.transData if name == "best" else aside,
                **looks[name],
            )


def _legend_of_marks(panels: list[Axes]) -> dict[str, Line2D]:
    drawn: dict[Any, Any] = {
        line.get_gid(): line.get_marker() for axes in panels for line in axes.lines
    }
    return {
        name: Line2D([], [], color="0.3", ls="none", **look | {"marker": drawn[name]})
        for name, look in _MARKS.items()
        if name in drawn
    }
