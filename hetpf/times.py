"""The one rule by which two model times are the same. It does not depend on where time 0 lies."""

import numpy as np
from numpy.typing import ArrayLike

# Times pass through text with 15 digits, in a spreadsheet or on a program's command line.
_ROUNDING = 1e-14
# A model that adds up its steps gathers more rounding than that.
_SHARE_OF_STEP = 1e-6


def tolerance(times: ArrayLike, step: float | None = None) -> float:
    """How far a time may be from one of `times`, and still be that time.

    `step` is the shortest span that matters, by default the shortest between two of `times`.
    """
    if type(times) is float and step is not None:  # in every cycle, so without NumPy's overhead
        return _SHARE_OF_STEP * step + _ROUNDING * abs(times)
    times = np.asarray(times)
    size = float(np.abs(times).max(initial=0))
    if step is None:
        gaps = np.diff(np.unique(times))
        step = float(gaps.min()) if gaps.size else min(size, 1.0)
    # Single precision rounds to the nearest of far fewer numbers.
    rounding = np.spacing(np.float32(size)) / 2 if times.dtype == np.float32 else _ROUNDING * size
    return _SHARE_OF_STEP * step + float(rounding)


def time_text(time: float) -> str:
    """The time with all digits that are not rounding."""
    return f"{time:.15g}" if abs(time) < 1e15 else f"{time:.0f}"
