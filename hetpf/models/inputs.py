"""The data that drive an own model, such as rain: columns of numbers over model time.

A row holds for the stretch that ends at its time. So a day's rain drives the step that leads to
that day's observation. A step gets the mean of the rows over its own stretch, which is simply one
row's value if it lies within that row.

    rows          |--- 1 ---|--- 2 ---|--- 3 ---|
    their times             1         2         3
    steps of 0.5  | 1  | 1  | 2  | 2  | 3  | 3  |
"""

import bisect

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.times import tolerance

# One missing row doubles the distance between two others. Months differ by far less.
_GAP = 1.5


class ModelInputs:
    def __init__(
        self, source: str, lines: Integers, times: Floats, values: Floats, headers: dict[str, str]
    ) -> None:
        """`times` (rows,) rise, and `values` (rows, columns) are NaN where the file has none.

        `headers` has the file's name of each column, by the name of the argument that takes it.
        """
        self.names, self.values = list(headers), values
        self._source, self._lines, self._headers = source, lines, list(headers.values())
        distances = np.diff(times)
        self._spacing = float(np.quantile(distances, 0.5, method="lower"))
        # Row k holds from edges[k] to edges[k + 1].
        self._edges: list[float] = [times.item(0) - self._spacing, *times.tolist()]
        self._follows_gap = np.append(False, distances > _GAP * self._spacing)
        is_faulty = self._follows_gap | np.isnan(values).any(axis=1)
        self._faulty: list[int] = np.flatnonzero(is_faulty).tolist()

    def during(self, start: float, end: float) -> dict[str, float]:
        """What the step from `start` to `end` gets, by argument."""
        first, stop = self._rows(start, end)
        if stop == first + 1:
            means = self.values[first]
        else:
            lengths = np.diff(np.clip(self._edges[first : stop + 1], start, end))
            means = np.average(self.values[first:stop], axis=0, weights=lengths)
        return dict(zip(self.names, means.tolist(), strict=True))

    def liveliest_row(self) -> dict[str, float]:
        """The first whole row with the fewest zeros, by argument."""
        whole = self.values[~np.isnan(self.values).any(axis=1)]
        row = whole[np.count_nonzero(whole, axis=1).argmax()]
        return dict(zip(self.names, row.tolist(), strict=True))

    def require(self, start: float, end: float) -> None:
        """Raise InputError unless the record is whole from `start` to `end`."""
        if end > start:
            self._rows(start, end)

    def _rows(self, start: float, end: float) -> tuple[int, int]:
        """The first row that holds within this time, and the one after the last."""
        edges = self._edges
        rounding = min(tolerance(end, min(self._spacing, end - start)), (end - start) / 4)
        if start + rounding < edges[0]:
            raise InputError(
                f"model.inputs: {self._place(0)} is the first, and holds from model time "
                f"{edges[0]:.10g} on, but the model starts at {start:.10g}: add earlier rows, or "
                "set initial.time"
            )
        if end - rounding > edges[-1]:
            raise InputError(
                f"model.inputs: {self._place(-1)} is the last, at model time {edges[-1]:.10g}, but "
                f"the model runs to {end:.10g}: add later rows, or lower cycles or forecast_time"
            )
        first = bisect.bisect_right(edges, start + rounding) - 1
        stop = bisect.bisect_left(edges, end - rounding)
        next_faulty = bisect.bisect_left(self._faulty, first)
        if next_faulty < len(self._faulty) and self._faulty[next_faulty] < stop:
            raise InputError(f"model.inputs: {self._fault(self._faulty[next_faulty])}")
        return first, stop

    def _fault(self, row: int) -> str:
        before, time = self._edges[row : row + 2]
        if self._follows_gap[row]:
            return (
                f"{self._place(row)} follows a gap from model time {before:.10g} to {time:.10g}, "
                f"where most rows are {self._spacing:.6g} apart: add the missing rows"
            )
        header = self._headers[int(np.isnan(self.values[row]).argmax())]
        return f"{self._place(row)} has no {header!r} for model time {time:.10g}: fill the gap"

    def _place(self, row: int) -> str:
        return f"{self._source}, line {self._lines[row]}"
