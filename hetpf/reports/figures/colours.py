"""How each kind of quantity is coloured in maps and space-time diagrams."""

from typing import Any, NamedTuple

import matplotlib
import numpy as np

from hetpf.arrays import Floats


class Layer(NamedTuple):
    """A panel's content. `look` has the colour map and its limits."""

    title: str
    values: Floats
    look: dict[str, Any]


def _look(name: str, low: float, high: float) -> dict[str, Any]:
    colours = matplotlib.colormaps[name].with_extremes(bad="0.85")
    return {"cmap": colours, "vmin": low, "vmax": high if high > low else low + 1}


def _range(*arrays: Floats) -> tuple[float, float]:
    """Return the range without the rarest extremes, unless they are all that varies."""
    known = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if known.size == 0:
        return 0.0, 1.0
    low, high = np.quantile(known, [0.002, 0.998])
    return (low, high) if high > low else (known.min(), known.max())


def state_look(*arrays: Floats) -> dict[str, Any]:
    """Return one colour scale for all these arrays."""
    return _look("viridis", *_range(*arrays))


def signed_look(values: Floats) -> dict[str, Any]:
    """Return a colour scale for errors and increments, in which zero is white."""
    reach = _range(np.abs(values))[1] or 1.0
    return _look("RdBu_r", -reach, reach)


def spread_look(*arrays: Floats) -> dict[str, Any]:
    return _look("magma", 0, _range(*arrays)[1])


def alpha_look(values: Floats) -> dict[str, Any]:
    return _look("YlGn", 0, _range(values)[1])


def plain_look() -> dict[str, Any]:
    """Return a colour scale in which zero is white, so that only the land shows."""
    return _look("Greys", 0, 1)
