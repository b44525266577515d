"""Observations as one checked table, wherever they came from."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.levels import Vertical
from hetpf.settings.observation_keys import COUNTS, ObservationsConfig

# The table's arrays that have an entry for each row, as far as they enter its digest.
_BY_ROW = (
    "values",
    "variances",
    "indices",
    "locations",
    "variables",
    "value_units",
    "predicted",
    "withheld",
)


@dataclass(frozen=True)
class ObservationTable:
    """N observations at T times. They have `indices` or `locations`, or say nothing of a place."""

    source: str  # the file, for messages
    where: Callable[[int], str]  # the line of a row, for messages
    times: Floats  # (T,) strictly increasing model times
    starts: Integers  # (T + 1,) rows starts[k]:starts[k + 1] belong to times[k]
    values: Floats  # (N,)
    variances: Floats  # (N,)
    indices: Integers | None = None  # (N,) from zero
    locations: Floats | None = None  # (N, d)
    axes: tuple[str, ...] = ()  # (d,) of z, y, x, lat, lon, or "location" for an unnamed one
    variables: np.ndarray | None = None  # (N,) of str
    value_units: np.ndarray | None = None  # (N,) of str
    is_salinity: bool = False  # by the name or the standard name of the file's values
    axis_units: Mapping[str, str] = field(default_factory=dict)
    vertical: Vertical = field(default_factory=Vertical)
    # How many rows of the source were left out, by reason.
    left_out: Mapping[str, int] = field(default_factory=dict)
    # (N, members) from the user's own operator. Then `variables` are mere labels.
    # The column of a member without predictions is NaN.
    predicted: Floats | None = None
    # (members,) of the columns of `predicted`, as the file states them.
    member_labels: tuple[str, ...] | None = None
    withheld: Booleans | None = None  # (N,) true for the rows that the file itself keeps out
    stations: np.ndarray | None = None  # (N,) of str
    has_own_variance: Booleans | None = None  # (N,) false where observations.variance stands in
    dates: np.ndarray | None = None  # (T,) of str, in UTC
    calendar: str | None = None  # of the dates, unless it is the standard one

    def at_times(self, first: int, stop: int) -> "ObservationTable":
        """The part from `times[first]` up to, but not including, `times[stop]`."""
        rows = slice(self.starts[first], self.starts[stop])
        columns = {name: getattr(self, name) for name in (*_BY_ROW, "stations", "has_own_variance")}
        return replace(
            self,
            where=lambda row: self.where(row + rows.start),
            times=self.times[first:stop],
            dates=None if self.dates is None else self.dates[first:stop],
            starts=self.starts[first : stop + 1] - rows.start,
            **{name: column[rows] for name, column in columns.items() if column is not None},
        )

    def digest(self) -> str:
        """A short digest of all that its rows say."""
        columns = [getattr(self, name) for name in _BY_ROW]
        rows = [None if column is None else column.tolist() for column in columns]
        # A column that only other times of the file fill says nothing here.
        stated = [column for column in rows if column and any(column)]
        return hashlib.sha256(repr(stated).encode()).hexdigest()[:16]

    def labels(self) -> dict[str, np.ndarray]:
        """The columns (N,) that say when, where and what each row observes, by their names."""
        counts = np.diff(self.starts)
        columns = {
            "time": self.times.repeat(counts),
            "date": None if self.dates is None else self.dates.repeat(counts),
            "station": self.stations,
            "variable": self.variables,
            "index": self.indices,
        }
        if self.locations is not None:
            for number, axis in enumerate(self.axes):
                name = f"{axis}{number}" if self.axes.count(axis) > 1 else axis
                columns[name] = self.locations[:, number]
        return {name: column for name, column in columns.items() if column is not None}

    def check_members(self, members: int) -> None:
        if self.predicted is not None and self.predicted.shape[1] != members:
            raise InputError(
                f"{self.source}: there are predicted values of {self.predicted.shape[1]} "
                f"member(s), but the ensemble has {members}; give one for each, in their order"
            )

    def without_place(self) -> InputError:
        return InputError(
            f"{self.source} does not say where the values are observed: add index, location, x "
            "and y, or lat and lon; or if it is one entry of a model, set observations.indices"
        )

    def field_numbers(self, names: Sequence[str], cure: str) -> Integers:
        """Which of `names` each row (N,) observes: the first, unless it has a variable."""
        if self.variables is None:
            return np.zeros(self.values.size, np.int64)
        texts, positions = np.unique(self.variables, return_inverse=True)
        numbers = []
        for text in texts.tolist():
            matches = matching_names(text, names)
            if not matches and self.predicted is not None and self.indices is None:
                matches = [names[0]]  # a mere label, which need not name a field
            if len(matches) != 1:
                raise InputError(
                    f"{self.source} observes {text[:40]!r}, which is none of {', '.join(names)}: "
                    f"correct it, translate it in observations.variable, or {cure}"
                )
            numbers.append(names.index(matches[0]))
        return np.array(numbers, np.int64)[positions]


def matching_names(text: str, names: Sequence[str]) -> list[str]:
    """Letter case counts only where it tells two names apart."""
    if text in names:
        return [text]
    return [name for name in names if name.lower() == text.lower()]


def check_counts(values: Floats, settings: ObservationsConfig, where: Callable[[int], str]) -> None:
    if settings.distribution not in COUNTS:
        return
    odd = (values < 0) | (values % 1 > 0)
    if odd.any():
        raise InputError(
            f"{where(int(odd.argmax()))}: the count {values[odd][0]:g} is negative or not whole, "
            f"which {settings.distribution} rules out; correct it, or mark it as missing"
        )
