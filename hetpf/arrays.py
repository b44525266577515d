"""Array types for annotations, and the conversion of a user's arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hetpf.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


def as_floats(name: str, value: ArrayLike) -> Floats:
    """A copy in float64, with NaN where `value` is masked."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(np.ma.filled(np.ma.asarray(value, dtype=np.float64), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
