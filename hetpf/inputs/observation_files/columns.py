"""What a reader of observations returns, whatever the file's format."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.inputs.text.dates import Clock


@dataclass(frozen=True)
class Predictions:
    """Each member's value for each row, as the file has it."""

    values: Floats  # (N, members)
    units: list[str]  # (members,)
    labels: tuple[str, ...] | None  # (members,) if the file states them


@dataclass
class Columns:
    """Unchecked columns (N,) by role. Of the vertical roles, the one in use is named z.

    A row is left out by making its value NaN, so rows keep their numbers for `where`.
    """

    by_role: dict[str, np.ndarray]
    where: Callable[[int], str]  # tells where in the file a row is
    units: dict[str, str] = field(default_factory=dict)  # by role
    vertical_kind: str | None = None  # level, depth, height or pressure
    is_dated: bool = False  # the times were dates, and now count from the clock's origin
    # What the times mean. It has an origin only if they stand for dates.
    clock: Clock = field(default=Clock(None, None, None))
    is_salinity: bool = False  # by the name or the standard name of the values
    # The roles in which a gap is no fault of the user's, but usual for such files.
    may_have_gaps: tuple[str, ...] = ()
    predictions: Predictions | None = None
    # (N,) by name: the flags that go with the value, its time or its place, such as POSITION_QC.
    companion_flags: dict[str, np.ndarray] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)

    @property
    def remaining(self) -> Booleans:
        """Mark the rows (N,) that have a value and are not left out."""
        return ~np.isnan(self.by_role["value"])

    def leave_out(self, rows: Booleans, reason: str | None) -> int:
        """Mark `rows` as missing. Returns how many had a value, which count under `reason`."""
        count = int(np.count_nonzero(rows & self.remaining))
        if reason and count:
            self.left_out[reason] += count
        self.by_role["value"] = np.where(rows, np.nan, self.by_role["value"])
        return count
