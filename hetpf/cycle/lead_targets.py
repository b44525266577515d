"""What the forecasts of `forecast_leads` are scored against: the truth, or else the observations.

A target gives the `Cases` of one cycle, and turns each cycle's errors into its part of the RMSE.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.errors import DivergenceError
from hetpf.memory import Stateful
from hetpf.observations.distributions import (
    Counts,
    Distribution,
    OwnDistribution,
    draw_observations,
)
from hetpf.observations.table import ObservationTable

_LEAST_SHARE_KNOWN = 0.5


class Cases(NamedTuple):
    values: Floats  # (cases,)
    persistence: Floats  # (leads, cases)
    # From an ensemble to its values (cases, members), and to those with the observations' errors.
    predict: Callable[[Floats], tuple[Floats, Floats]]


class AgainstTruth(Stateful):
    """Scores the first field against the truth. Persistence is the analysis mean at the start."""

    name = "truth"
    saved = ("means",)

    def __init__(self, leads: Sequence[int], points: int) -> None:
        self._leads, self._points = leads, points
        self.means: list[Floats] = []  # the latest first

    def cases(self, index: int, batch: ObservedTime) -> Cases:
        def predict(ensemble: Floats) -> tuple[Floats, Floats]:
            return ensemble[: self._points], ensemble[: self._points]

        persistence = np.array([self.means[lead - 1] for lead in self._leads])
        return Cases(batch.truth[: self._points], persistence, predict)

    def note(self, analysis: Floats) -> None:
        older = self.means[: max(self._leads) - 1]
        self.means = [analysis[: self._points].mean(axis=1), *older]

    def rmse_by_cycle(self, mean_squares: Floats, counts: Floats) -> Floats:
        """Return each cycle's RMSE (cycles,). Their mean is the score, as for `rmse`."""
        return np.sqrt(mean_squares)

    def warnings(self) -> list[str]:
        return []


class Persistence:
    """Forecasts each observation by the last one of the same variable at the same place."""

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
        """Forecast this cycle's observations (observations,) from `lead` cycles before, or NaN."""
        first_keys = self._first_keys[self._starts[cycle] : self._starts[cycle + 1]]
        latest = np.searchsorted(self._keys, first_keys + cycle - lead, side="right") - 1
        is_known = (latest >= 0) & (self._keys[latest] >= first_keys)
        return np.where(is_known, self._means[latest], np.nan)

    def share_known(self, cycles: range, lead: int) -> float:
        """Return the fraction of these cycles' observations that have a forecast at this lead."""
        forecasts = np.concatenate([self.forecast(cycle, lead) for cycle in cycles])
        return float(np.isfinite(forecasts).sum() / max(forecasts.size, 1))


class AgainstObservations(Stateful):
    """Scores against all offered observations that persistence forecasts at the longest lead."""

    name = "observations"
    saved = ("rng",)

    def __init__(
        self,
        leads: Sequence[int],
        scored: range,
        persistence: Persistence,
        distribution: Distribution | None,
        rng: np.random.Generator,
    ) -> None:
        self._leads, self._persistence = leads, persistence
        self._distribution, self.rng = distribution, rng
        self._share_known = persistence.share_known(scored, max(leads))

    def cases(self, index: int, batch: ObservedTime) -> Cases:
        likelihood = batch.likelihood
        persistence = np.array([self._persistence.forecast(index, lead) for lead in self._leads])
        # If no place is ever observed again, as along a satellite's track, persistence drops out.
        chosen = np.isfinite(persistence).all(axis=0) | (self._share_known == 0)
        rows, variances = likelihood.network.rows[chosen], likelihood.variances[chosen, None]

        def predict(ensemble: Floats) -> tuple[Floats, Floats]:
            predicted = likelihood.network.outputs(ensemble)[rows]
            if not np.isfinite(predicted).all():
                raise DivergenceError("the observation operator is not finite for some member")
            return predicted, self._with_errors(predicted, variances)

        return Cases(likelihood.values[chosen], persistence[:, chosen], predict)

    def _with_errors(self, predicted: Floats, variances: Any) -> Floats:
        """Add observation errors, or the CRPS would reward an ensemble as wide as the errors."""
        if isinstance(self._distribution, OwnDistribution):  # which cannot be drawn from
            return predicted
        if isinstance(self._distribution, Counts):
            predicted = np.maximum(predicted, 0.0)
        return draw_observations(self._distribution, predicted, variances, self.rng)

    def note(self, analysis: Floats) -> None:
        """Do nothing, since persistence comes from the observations alone."""

    def rmse_by_cycle(self, mean_squares: Floats, counts: Floats) -> Floats:
        """Return terms (cycles,) with the mean and the scatter of the RMSE over all cases.

        A mean of each cycle's own root would be a mean absolute error if a cycle has one case.
        """
        pooled = np.average(mean_squares, weights=counts)
        if pooled == 0:
            return mean_squares
        # The root of a ratio of sums, to first order in each cycle's terms.
        return np.sqrt(pooled) * (1 + counts / counts.mean() * (mean_squares / pooled - 1) / 2)

    def warnings(self) -> list[str]:
        if not 0 < self._share_known < _LEAST_SHARE_KNOWN:
            return []
        return [
            f"forecast_leads scores only {self._share_known:.1%} of the observations: the others "
            "have no earlier one at the same place, which persistence needs"
        ]
