"""What a reader of observations returns, whatever the file's format."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hetpf.arrays import Booleans


@dataclass
class Columns:
    """Unchecked columns (N,) by role. Of the vertical roles, the one in use is named z.

    The role predicted has the shape (N, members), and the unit of the values.
    """

    by_role: dict[str, np.ndarray]
    where: Callable[[int], str]  # tells where in the file a row is
    units: dict[str, str] = field(default_factory=dict)
    vertical_kind: str | None = None  # level, depth, height or pressure
    is_dated: bool = False  # the times were dates, and now count from the clock's origin
    # The roles in which a gap is no fault of the user's, but usual for such files.
    may_have_gaps: tuple[str, ...] = ()
    left_out: Counter[str] = field(default_factory=Counter)

    def leave_out(self, rows: Booleans, reason: str | None) -> int:
        """Mark `rows` as missing. Returns how many had a value, which count under `reason`."""
        values = self.by_role["value"]
        count = int(np.count_nonzero(rows & ~np.isnan(values)))
        if reason and count:
            self.left_out[reason] += count
        self.by_role["value"] = np.where(rows, np.nan, values)
        return count
