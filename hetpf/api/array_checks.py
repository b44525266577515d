"""Check the arrays that `analyse` is given, and bring them into the package's form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Booleans, Floats, Integers, as_floats
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.models.failures import Mix, beyond_share, mix_for_one_analysis
from hetpf.observations.likelihood import Operator
from hetpf.observations.operators import function_operator, matrix_operator
from hetpf.observations.table import ObservationTable
from hetpf.observations.user_arrays import Observations


def checked_ensemble(ensemble: ArrayLike, grid: Grid | None) -> Floats:
    """Check the user's ensemble (members, state), and return it as (state, members)."""
    array = as_floats("ensemble", ensemble)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"the ensemble must have shape (members, state), not {array.shape}")
    if grid is not None and array.shape[1] != (size := len(grid.coordinates)):
        cause = "looks transposed" if len(array) == size else "does not fit the grid"
        raise InputError(f"the ensemble {array.shape} {cause}: it must be (members, {size})")
    if len(array) < 2:
        raise InputError(f"the ensemble {array.shape} needs at least 2 members, one in each row")
    return np.ascontiguousarray(array.T)


def replace_failed(
    rows: Floats, size: int, table: ObservationTable, share: float, seed: int
) -> Mix | None:
    """Mend the members that are not finite, in place, if there are any.

    The `rows` beyond the first `size` are the predictions of the observations in `table`.
    """
    gaps = ~np.isfinite(rows)
    failed, members = np.flatnonzero(gaps.any(axis=0)), rows.shape[1]
    if not failed.size:
        return None
    mix = mix_for_one_analysis(failed, members, share, seed)
    if mix is None:
        row = int(gaps[:, failed[0]].argmax())
        fault = f"member {failed[0]} is not finite at entry {row}"
        if row >= size:
            fault = f"predicted is not finite for member {failed[0]} at {table.where(row - size)}"
        cure = "mend it, drop it, or set replace_failed"
        raise InputError(f"{fault}: {cure}{beyond_share(failed.size, share, members)}")
    mix.apply(rows)
    return mix


def checked_bounds(bounds: Any) -> list[Any]:
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError("bounds must be (low, high), each None, a number or an array (state,)")
    return [None if end is None else as_floats("bounds", end).tolist() for end in bounds]


def checked_mask(mask: ArrayLike | None, size: int) -> Booleans | None:
    if mask is None:
        return None
    mask = np.asarray(mask)
    if mask.dtype != bool or mask.shape != (size,) or not mask.any():
        raise InputError(f"cost_mask must be {size} booleans, at least one of them true")
    return mask.astype(np.bool_)


def checked_operator(observations: Observations, forecast: Floats, present: Integers) -> Operator:
    """Wrap the user's operator, and refuse predictions that are not finite in rows `present`."""
    (size, members), count = forecast.shape, observations.values.size
    if callable(observations.operator):
        operator = function_operator(observations.operator, size, count)
    else:
        operator = matrix_operator(observations.operator, size, members, count)

    def finite_operator(ensemble: Floats) -> Floats:
        observed = operator(ensemble)
        if not (finite := np.isfinite(observed[present])).all():
            row, member = np.argwhere(~finite)[0]
            raise InputError(
                f"the observation operator is not finite for member {member} at observation "
                f"{present[row]}: mend it, or mark that value as missing with NaN"
            )
        return observed

    return finite_operator
