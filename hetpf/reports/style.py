"""What all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from hetpf.atomic import atomic_path
from hetpf.reports.summary import show

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers serve in grey print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osDvPX*<>"
_SYMBOLS = {
    "alpha": "α",
    "theta": "θ",
    "beta": "β",
    "ensemble_size": "M",
    "loc_radius": "radius",
    "kl_limit": "KL limit",
}
AXIS_LABELS = {
    "alpha": "Particle share α",
    "theta": "Target θ of effective sample size / M",
    "kl_limit": "Limit of the Kullback-Leibler divergence",
    "beta": "Rejuvenation β",
    "ensemble_size": "Ensemble size M",
    "loc_radius": "Localization radius",
}
_SETTINGS: Any = {
    # Users' names may hold a $, and stay text.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlepad": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "legend.frameon": False,
    "errorbar.capsize": 2,
    "lines.markersize": 4,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
}


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def describe(point: Any, keys: list[str]) -> str:
    """Such as "lorenz63, M = 15"."""
    return ", ".join(
        show(point[key])
        if key in ("model", "filter")
        else f"{_SYMBOLS.get(key, key.rpartition('.')[2])} = {show(point[key])}"
        for key in keys
        if show(point[key])
    )


@contextmanager
def figure(stem: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved as PNG and PDF when the block ends."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        canvas = Figure((width, height), layout="constrained")
        yield canvas
        for suffix in (".png", ".pdf"):
            with atomic_path(stem.with_name(stem.name + suffix)) as temporary:
                canvas.savefig(temporary, dpi=170)
