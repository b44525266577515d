"""What all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from hetpf.files import atomic_path
from hetpf.reports.tables.formats import wrapped

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers serve in grey print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osDvPX*<>"
BAND = "5 to 95 % of the ensemble"
# A Gaussian has 90 % of its mass within so many standard deviations of its mean.
NINETY_PER_CENT = 1.645
SITE_STYLE: Any = {
    "label": "observation sites",
    "ls": "none",
    "marker": "o",
    "mfc": "white",
    "mec": "black",
    "mew": 0.5,
}
# Of text at 10 points. A legend's mark and gaps are as wide as so many characters.
_CHARACTERS_PER_INCH, _LINE_HEIGHT, _MARK_WIDTH = 12, 0.17, 9
_FOOTNOTE_POINTS = 7
_has_captions = ContextVar("has_captions", default=True)
_SETTINGS: Any = {
    # Users' names may hold a $, and stay text.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlepad": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.06,
    "grid.color": "0.92",
    "legend.frameon": False,
    "errorbar.capsize": 2,
    "lines.markersize": 4,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
}


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        # A narrow panel then gets the widest interval between dates, as it should.
        warnings.filterwarnings("ignore", "AutoDateLocator was unable")
        yield


class Canvas(Figure):
    """A figure that keeps our style whenever it is saved, and shows itself in a notebook."""

    settings = remark = ""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        with io.BytesIO() as file:
            self.savefig(file, format="png", dpi=100)
            return file.getvalue()


def save(canvas: Figure, stem: Path) -> None:
    """Save a figure as PNG and PDF, with all its settings in their metadata."""
    settings = getattr(canvas, "settings", "")
    for suffix, key in (".png", "Description"), (".pdf", "Subject"):
        with atomic_path(stem.with_name(stem.name + suffix)) as temporary:
            canvas.savefig(temporary, dpi=170, metadata={key: settings})
        canvas.set_layout_engine("none")  # laying out takes as long as drawing


@contextmanager
def figure(width: float, height: float) -> Iterator[Canvas]:
    """Draw inside the block, where our style holds. Sizes are in inches."""
    with styled():
        canvas = Canvas((width, height), layout="constrained")
        yield canvas
        _add_footnote(canvas)


def whole_ticks(axes: Axes) -> None:
    """Put the ticks along x at whole numbers, for a count such as the cycle."""
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def logarithmic_y(axes: Axes) -> None:
    """Make y logarithmic, with plain numbers at its ticks, of which a short range gets a few."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 4 * low:
        axes.yaxis.set_major_locator(MaxNLocator(5))
    elif high < 200 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def draw_band(
    axes: Axes, x: Any, low: Any, mean: Any, high: Any, colour: str, label: str, band_label: str
) -> None:
    """Draw an ensemble's mean over time, within its band."""
    axes.fill_between(x, low, high, color=colour, alpha=0.25, lw=0, label=band_label)
    axes.plot(x, mean, color=colour, marker="o" if len(x) == 1 else "", label=label)


def grid_shape(panels: int) -> tuple[int, int]:
    """Return the rows and columns in which to lay out so many panels."""
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


@contextmanager
def without_captions() -> Iterator[None]:
    """Figures drawn in this block have no title and no footnote, as a manuscript wants them."""
    token = _has_captions.set(False)
    try:
        yield
    finally:
        _has_captions.reset(token)


def add_title(canvas: Canvas, title: str, settings: str = "", remark: str = "") -> None:
    """Add the title. A footnote gets `remark` and the first `settings`, and the metadata all."""
    canvas.settings, canvas.remark = settings, remark
    if not _has_captions.get():
        return
    text = wrapped(title, int(_CHARACTERS_PER_INCH * 10 / 11 * canvas.get_figwidth()))
    canvas.suptitle(text, size=11)
    canvas.set_figheight(canvas.get_figheight() + _LINE_HEIGHT * text.count("\n"))


def _add_footnote(canvas: Canvas) -> None:
    """Add the footnote. It lies below the legend, so it must be added last."""
    width = int(_CHARACTERS_PER_INCH * 11.5 / _FOOTNOTE_POINTS * canvas.get_figwidth())
    lines = textwrap.wrap(canvas.remark, width)
    lines += textwrap.wrap(canvas.settings, width, max_lines=2, placeholder=" …")
    if not lines or not _has_captions.get():
        return
    inches = _LINE_HEIGHT * _FOOTNOTE_POINTS / 10 * len(lines) + 0.08
    canvas.set_figheight(canvas.get_figheight() + inches)
    share = inches / canvas.get_figheight()
    place = 0.06 / canvas.get_figwidth(), 0.05 / canvas.get_figheight()
    canvas.text(*place, "\n".join(lines), size=_FOOTNOTE_POINTS, color="0.35", va="bottom")
    for legend in canvas.legends:
        legend.set_bbox_to_anchor((0, share, 1, 1 - share))
        # The layout makes no room for a legend with an anchor of its own.
        share = legend.get_window_extent().y1 / canvas.bbox.height
    canvas.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))


def add_legend(canvas: Figure, handles: dict[str, Any] | None = None) -> None:
    """Add one legend below all panels, by default of all that is labelled in them."""
    if handles is None:
        handles = {}
        for axes in canvas.axes:
            marks, names = axes.get_legend_handles_labels()
            handles.update(zip(names, marks, strict=True))
    if not handles:
        return
    room = int(_CHARACTERS_PER_INCH * canvas.get_figwidth())
    labels = [wrapped(label, room - _MARK_WIDTH) for label in handles]
    widths = [min(len(label) + _MARK_WIDTH, room) for label in labels]
    rows = 1 if sum(widths) <= room else math.ceil(len(labels) / (room // max(widths)))
    columns = math.ceil(len(labels) / rows)
    canvas.legend(handles.values(), labels, loc="outside lower center", ncols=columns)
    lines = rows + sum(label.count("\n") for label in labels)
    canvas.set_figheight(canvas.get_figheight() + 1.25 * _LINE_HEIGHT * lines)


def varies(values: Any) -> bool:
    """Whether a panel of these values would show anything, beyond rounding."""
    known = np.asarray(values)[np.isfinite(values)]
    return known.size > 0 and bool(np.ptp(known) > 1e-9 * np.abs(known).max())
