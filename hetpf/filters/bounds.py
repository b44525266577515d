"""Keep the members of each entry within its bounds, and keep their mean.

Members beyond a bound are put on it. That moves the mean, say up from m to m′. All members are then
drawn towards the lower bound, which brings it back:

    zᵢ ← low + (zᵢ − low)(m − low)/(m′ − low)

So a member on the bound, such as a dry one, stays exactly there. If m itself is beyond a bound, all
members end on that bound. Entries whose members are all inside are not touched.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.filters.workspace import Step, Workspace
from hetpf.geometry.localization import slices_of

# A smaller excess than this share of an entry's size is corrected, but not counted.
_ROUNDING = 1e-12


class _Range(NamedTuple):
    rows: slice
    # (rows,), infinite at an open end.
    low: Floats
    high: Floats


class Bounds(Step):
    """The step that enforces the bounds, and counts how often it has had to.

    `sizes` are the numbers of rows of all fields, in their order. With `earlier`, an earlier state
    begins at that row, and has the same bounds. `counts` has for each field how many of its entries
    were corrected, summed over the analyses. It is replaced, never changed, so that a snapshot may
    share it.
    """

    moves = True
    saved = ("analyses", "counts")

    def __init__(
        self, bounds: Mapping[str, Any], sizes: Mapping[str, int], earlier: int | None = None
    ) -> None:
        self._ranges = {
            name: _Range(rows, *_ends(name, bounds[name], sizes[name]))
            for name, rows in slices_of(sizes).items()
            if name in bounds and sizes[name]
        }
        self._earlier = earlier
        self.analyses, self.counts = 0, dict.fromkeys(self._ranges, 0)
        self._counted = {name: np.zeros(sizes[name], dtype=bool) for name in self._ranges}

    @classmethod
    def of(
        cls, bounds: Mapping[str, Any], sizes: Mapping[str, int], earlier: int | None = None
    ) -> "Bounds | None":
        """Return None if none of the fields has bounds."""
        return cls(bounds, sizes, earlier) if bounds.keys() & sizes.keys() else None

    def __call__(self, work: Workspace) -> None:
        self.enforce(work.ensemble)

    def begin(self) -> None:
        """Start an analysis, in which an entry counts once however often it is corrected."""
        self.analyses += 1
        for counted in self._counted.values():
            counted[:] = False

    def enforce(self, ensemble: Floats, counted: bool = True) -> None:
        """Correct `ensemble` (rows, members) in place."""
        states = [ensemble] if self._earlier is None else [ensemble, ensemble[self._earlier :]]
        for name, (rows, low, high) in self._ranges.items():
            for field in (state[rows] for state in states if len(state)):
                least, most = field.min(axis=1), field.max(axis=1)
                excess = np.maximum(low - least, most - high)
                outside = excess > 0
                if not outside.any():
                    continue
                field[outside] = corrected(field[outside], low[outside], high[outside])
                if counted:
                    new = (excess > _ROUNDING * np.maximum(most, -least)) & ~self._counted[name]
                    self._counted[name] |= new
                    self.counts = self.counts | {name: self.counts[name] + int(new.sum())}

    def check(self, ensemble: Floats, what: str, tolerated: float = 0.5) -> None:
        """Refuse bounds that would flatten a field, as those in another unit do.

        A share of the entries may have their mean outside.
        """
        for name, (rows, low, high) in self._ranges.items():
            field = ensemble[rows]
            slack = _ROUNDING * np.abs(field).max()
            means = field.mean(axis=1)
            outside = (means < low - slack) | (means > high + slack)
            if outside.mean() > tolerated:
                raise InputError(
                    f"{what} lies outside bounds.{name}, with values such as "
                    f"{means[outside][0]:.4g}: check both, and their units"
                )

    def summary(self) -> dict[str, Any]:
        """Return, for each field, the share of its entries that an analysis had to correct."""
        shares = {
            name: count / max(self.analyses * self._counted[name].size, 1)
            for name, count in self.counts.items()
        }
        return {"bounds_acted": shares} if shares else {}


def corrected(values: Floats, low: Floats, high: Floats) -> Floats:
    """Return `values` (entries, members) within `low` and `high` (entries,)."""
    low, high = low[:, None], high[:, None]
    wanted = np.clip(values.mean(axis=1, keepdims=True), low, high)
    clipped = np.clip(values, low, high)
    mean = clipped.mean(axis=1, keepdims=True)
    # Rounding alone may point to an open end.
    to_low = np.isinf(high) | (np.isfinite(low) & (mean > wanted))
    end = np.where(to_low, low, high)
    factor = np.divide(wanted - end, mean - end, out=np.ones(mean.shape), where=mean != end)
    return np.clip(end + factor * (clipped - end), low, high)


def _ends(name: str, ends: Any, size: int) -> tuple[Floats, Floats]:
    arrays = []
    for end, infinite in zip(ends, (-np.inf, np.inf), strict=True):
        values = np.array(end, dtype=np.float64)  # null becomes NaN
        if values.size not in (1, size):
            raise InputError(f"bounds.{name} has {values.size} values at one end: give 1 or {size}")
        arrays.append(np.broadcast_to(np.where(np.isnan(values), infinite, values), size))
    low, high = arrays
    if not (low < high).all():
        raise InputError(f"bounds.{name} must have its lower end first, and below the upper one")
    return low, high
