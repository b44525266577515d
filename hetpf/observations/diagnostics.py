"""Count and score the observations of a run, and keep a row for each one of a table."""

from collections import Counter
from typing import Any

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.kernels.scores import mean_and_spread, total_crps
from hetpf.memory import Stateful
from hetpf.observations.likelihood import Network
from hetpf.observations.quality_control import QualityFlags
from hetpf.observations.table import ObservationTable

OUT_OF_REACH = "outside the radius of every grid point"
STATUSES = ("unknown", "used", "withheld", "rejected", "out of reach")
_NUMBERS = (
    "variance",
    "forecast_mean",
    "forecast_spread",
    "analysis_mean",
    "analysis_spread",
    "normalized_innovation",
)


def withheld_scores(sums: Floats) -> dict[str, float | None]:
    """Score the withheld observations from `sums` (times, 3): count, squared error and CRPS."""
    count, squares, crps = sums.sum(axis=0).tolist()
    return {
        "withheld_rmse": (squares / count) ** 0.5 if count else None,
        "withheld_crps": crps / count if count else None,
    }


class ObservationLog(Stateful):
    """Keeps what became of the observations of one analysis after another, at up to `times` times.

    `reasons` (N,) tell where those rows of `table` lie that have no place in the state, and are ""
    for the others. Those others are offered to the filter in the table's order.
    """

    saved = (
        "out_of_reach",
        "rejected",
        "withheld",
        "numbers",
        "statuses",
        "impossible",
        "first_impossible",
    )

    def __init__(
        self,
        times: int,
        table: ObservationTable | None = None,
        reasons: np.ndarray | None = None,
    ) -> None:
        self.table = table
        count = 0 if table is None else table.values.size
        self.reasons = np.full(count, "", dtype=object) if reasons is None else reasons
        self._placed = np.flatnonzero(self.reasons == "")
        # One analysis takes all of a table, even if that spans a window of times.
        self._row_starts = np.array([0, count]) if table is None or times == 1 else table.starts
        self._starts = np.searchsorted(self._placed, self._row_starts)
        self._times, self._offered_each_time = times, 0
        self.out_of_reach = self.rejected = self.impossible = 0
        # The table's row of the first observation that was impossible for every member.
        self.first_impossible: int | None = None
        # For each time: the count, the summed squared error and the summed CRPS of the withheld.
        # It is empty until one is.
        self.withheld = np.zeros((0, 3))
        self.numbers = np.full((len(_NUMBERS), count), np.nan)
        self.numbers[0] = [] if table is None else table.variances
        self.statuses = np.where(self.reasons == "", 0, STATUSES.index("out of reach"))

    def record_unchecked(self, network: Network) -> None:
        """Count simulated observations, all of which went to the filter."""
        self._offered_each_time = network.rows.size
        self.out_of_reach += network.out_of_reach

    def record(
        self, time: int, flags: QualityFlags, analysis: Floats, in_reach: Booleans | None = None
    ) -> None:
        """Keep one analysis. `time` counts from 0, and `analysis` is what the network observes.

        `in_reach` (observations,) stands in for the network's own, where tiles have found it.
        """
        network, self._offered_each_time = flags.judged.network, flags.normalized.size
        in_reach = network.in_reach if in_reach is None else in_reach
        self.out_of_reach += int(np.count_nonzero(flags.accepted & ~in_reach))
        self.rejected += int(np.count_nonzero(flags.rejected))
        self.impossible += int(np.count_nonzero(flags.impossible))
        verifies = flags.withheld.any()
        if self.table is None and not verifies:
            return
        try:
            outputs = network.outputs(analysis)
        except (InputError, DivergenceError):
            # The analysis stands, even if the user's operator cannot describe it.
            outputs = np.full((network.rows.max(initial=0) + 1, analysis.shape[1]), np.nan)
        moments = mean_and_spread(outputs, network.rows)
        if verifies and np.isfinite(moments).all():
            self._verify(time, flags, outputs, moments[0])
        if self.table is not None:
            self._keep_rows(time, flags, moments, in_reach)

    def _verify(self, time: int, flags: QualityFlags, outputs: Floats, means: Floats) -> None:
        judged, withheld = flags.judged, flags.withheld
        values, predicted = judged.values[withheld], outputs[judged.network.rows[withheld]]
        squares = ((values - means[withheld]) ** 2).sum()
        crps = total_crps(predicted, values, judged.variances[withheld])
        if not self.withheld.size:
            self.withheld = np.zeros((self._times, 3))
        self.withheld[time] = values.size, squares, crps

    def _keep_rows(
        self, time: int, flags: QualityFlags, analysis: Floats, in_reach: Booleans
    ) -> None:
        rows = self._placed[self._starts[time] : self._starts[time + 1]]
        forecast = flags.forecast_mean, flags.forecast_spread
        self.numbers[1:, rows] = *forecast, *analysis, flags.normalized
        if flags.judged.stated is not None:
            self.numbers[0, rows] = flags.judged.variances
        self.statuses[rows] = STATUSES.index("used")
        self.statuses[rows[~in_reach]] = STATUSES.index("out of reach")
        self.statuses[rows[flags.withheld]] = STATUSES.index("withheld")
        self.statuses[rows[flags.rejected]] = STATUSES.index("rejected")
        if self.first_impossible is None and flags.impossible.any():
            self.first_impossible = int(rows[flags.impossible][0])

    def unplaced(self, done: int) -> Counter[str]:
        """How many observations of the first `done` times cannot reach the state, by reason."""
        rows = 0 if self.table is None else self._row_starts[done]
        return +Counter(filter(None, self.reasons[:rows])) + Counter(
            {OUT_OF_REACH: self.out_of_reach}
        )

    def count(self, done: int) -> int:
        return self._offered_each_time * done if self.table is None else int(self._row_starts[done])

    def summary(self, done: int, spinup: int = 0) -> dict[str, Any]:
        """The counts over the first `done` times, and the scores of those after the spin-up."""
        unplaced, withheld = self.unplaced(done), int(self.withheld[:done, 0].sum())
        unused = unplaced + Counter({} if self.table is None else self.table.left_out)
        return {
            "observations_used": self.count(done) - unplaced.total() - withheld - self.rejected,
            "observations_unused": unused.total(),
            "observations_unused_by_reason": dict(unused),
            "observations_rejected": self.rejected,
            "observations_withheld": withheld,
        } | withheld_scores(self.withheld[spinup:done])

    def report(self) -> dict[str, np.ndarray]:
        """Columns (N,) with a row for each observation of the table."""
        table = self.table
        assert table is not None
        columns = table.labels()
        columns |= {"value": table.values, **dict(zip(_NUMBERS, self.numbers, strict=True))}
        too_far = (self.statuses == STATUSES.index("out of reach")) & (self.reasons == "")
        return columns | {
            "status": np.array(STATUSES, dtype=object)[self.statuses],
            "reason": np.where(too_far, OUT_OF_REACH, self.reasons),
        }
