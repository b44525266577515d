"""What all figures share."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hetpf.atomic import atomic_path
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
        yield


class Canvas(Figure):
    """A figure that keeps our style whenever it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        with io.BytesIO() as file:
            self.savefig(file, format="png", dpi=100)
            return file.getvalue()


def save(canvas: Figure, stem: Path) -> None:
    """As PNG and PDF."""
    for suffix in (".png", ".pdf"):
        with atomic_path(stem.with_name(stem.name + suffix)) as temporary:
            canvas.savefig(temporary, dpi=170)
        canvas.set_layout_engine("none")  # laying out takes as long as drawing


@contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """Draw inside the block, where our style holds. Sizes are in inches."""
    with styled():
        yield Canvas((width, height), layout="constrained")


def whole_ticks(axes: Axes) -> None:
    """For a count along x, such as the cycle."""
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def draw_band(
    axes: Axes, x: Any, low: Any, mean: Any, high: Any, colour: str, label: str, band_label: str
) -> None:
    """An ensemble's mean over time, within its band."""
    axes.fill_between(x, low, high, color=colour, alpha=0.25, lw=0, label=band_label)
    axes.plot(x, mean, color=colour, marker="o" if len(x) == 1 else "", label=label)


def grid_shape(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def add_title(canvas: Figure, text: str) -> None:
    """The figure grows by each line, so that a long title does not squeeze the panels."""
    text = wrapped(text, int(_CHARACTERS_PER_INCH * canvas.get_figwidth()))
    canvas.suptitle(text, size=10)
    canvas.set_figheight(canvas.get_figheight() + _LINE_HEIGHT * text.count("\n"))


def add_legend(canvas: Figure, handles: dict[str, Any] | None = None) -> None:
    """One legend below all panels, by default of all that is labelled in them."""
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
