"""The figure of the winners of --best-over, or of several searches."""

from dataclasses import replace

from matplotlib.figure import Figure

from hetpf.reports.figures.curves import plot_curves
from hetpf.reports.figures.dots import Measure, dot_plot
from hetpf.reports.figures.style import add_title
from hetpf.reports.names import describe
from hetpf.reports.ranking.groups import is_numeric
from hetpf.reports.ranking.summary import Summary
from hetpf.reports.tables.formats import wrapped


def plot_winners(winners: Summary, tuned: list[str], x: str | None) -> Figure:
    """Draw the winners against a number that remains, such as M, or else a row for each."""
    points = winners.points
    x = x or next((key for key in winners.varying if is_numeric(points[key])), None)
    if x:
        return plot_curves(replace(winners, points=points.assign(best=False)), x)
    block_keys = [key for key in winners.varying if key == "model"]
    row_keys = [key for key in winners.varying if key != "model"] or ["filter"]
    records = points.to_dict("records")
    points = points.assign(
        block=[describe(point, block_keys) for point in records],
        row=[wrapped(describe(point, row_keys), 36) for point in records],
        series="",
        tuning=[wrapped(describe(point, tuned), 44) for point in records],
    )
    lines = 2 + points["row"].str.count("\n").max()
    measure = Measure(winners.label, "score", "error")
    with dot_plot(points, [measure], width=8, lines_per_row=lines) as (canvas, blocks):
        for block in blocks:
            tunings = block.points.drop_duplicates("row")["tuning"]
            right = block.panels[0].secondary_yaxis("right")
            right.set_ticks(range(len(tunings)), tunings, size=9, color="0.3")
            right.tick_params(length=0)
            right.spines["right"].set_visible(False)
        add_title(canvas, winners.title(f"{winners.label} at the best settings"), winners.caption)
    return canvas
