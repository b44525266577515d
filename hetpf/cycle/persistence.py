"""The forecast that nothing changes: the last observed value of the same thing."""

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.observations.table import ObservationTable


class Persistence:
    """Rows are of the same thing if they agree in their variable and their index or location."""

    def __init__(self, table: ObservationTable, offered: Booleans) -> None:
        """`offered` (N,) marks the rows that the cycles get, in their order."""
        cycles = np.repeat(np.arange(table.times.size), np.diff(table.starts))[offered]
        columns: list[np.ndarray] = [np.zeros(table.values.size)]
        if table.variables is not None:
            columns.append(np.unique(table.variables, return_inverse=True)[1])
        columns += [places for places in (table.indices, table.locations) if places is not None]
        things = np.unique(np.column_stack(columns)[offered], axis=0, return_inverse=True)[1]
        self._starts = np.searchsorted(cycles, np.arange(table.times.size + 1))
        # Each thing has a range of keys of its own, with one key for each cycle.
        self._first_keys = things.ravel() * table.times.size
        self._keys, positions = np.unique(self._first_keys + cycles, return_inverse=True)
        self._means = np.bincount(positions, table.values[offered]) / np.bincount(positions)

    def forecast(self, cycle: int, lead: int) -> Floats:
        """Of the observations of this cycle, as known `lead` cycles before. NaN if none was."""
        first_keys = self._first_keys[self._starts[cycle] : self._starts[cycle + 1]]
        latest = np.searchsorted(self._keys, first_keys + cycle - lead, side="right") - 1
        is_known = (latest >= 0) & (self._keys[latest] >= first_keys)
        return np.where(is_known, self._means[latest], np.nan)

    def share_known(self, cycles: range, lead: int) -> float:
        """Of the observations of these cycles, those that have a forecast at this lead."""
        forecasts = np.concatenate([self.forecast(cycle, lead) for cycle in cycles])
        return float(np.isfinite(forecasts).sum() / max(forecasts.size, 1))
