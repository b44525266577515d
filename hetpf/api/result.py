"""What `run_experiment` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hetpf.api.data import with_names
from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.memory import Memory
from hetpf.reports.run_text import run_text

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from hetpf.store.samples import Samples


@dataclass(frozen=True, repr=False)
class Result:
    """What `run_experiment` returns.

    Attributes:
        status: "ok", "diverged", or "failed" if your model did so in mid-run. Trouble also raises a
            warning.
        rmse: Of the analysis mean. None without a truth.
        rmse_stderr: Its standard error.
        scores: The time means and the other entries of result.json.
        series: Each score for every cycle, spin-up included, and `time`.
        ensemble: The last analysis (members, state), if a model in Python was cycled.
        trajectories: What analysis.nc holds, if trajectories were stored.
        config: Every key of the run. `run_experiment(**result.config)` repeats it.
        folder: Where its files are, if it wrote any.
        parameters: The last analysis's values (members,) of each estimated parameter. After a
            fit, the members are its samples of the posterior.
        forecast: What forecast.nc holds, if `forecast_time` was set.
    """

    status: str
    rmse: float | None
    rmse_stderr: float | None
    scores: dict[str, Any]
    series: dict[str, Floats]
    ensemble: Floats | None
    trajectories: "xarray.Dataset | None"
    config: dict[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    _observed: "xarray.Dataset | None" = None
    parameters: dict[str, Floats] = field(default_factory=dict)
    forecast: "xarray.Dataset | None" = None
    # What its filter has learnt, for `analyse(previous=...)`.
    _memory: Memory | None = None
    _samples: "Samples | None" = None

    def plot(
        self,
        which: str | None = None,
        *,
        field: str | None = None,
        entries: list[Any] | None = None,
        cycles: str | None = None,
        level: int | None = None,
    ) -> "Figure":
        """The figure "fit", "states", "forecast", "leads", "parameters" or "run".

        By default it is the first of these that the run has. An offline run has "maps" before them.
        A run with a folder may also have "stations".

        Args:
            which: The figure's name.
            field: The field or variable to draw, if there are several.
            entries: The entries of the state to draw over time, by number or name.
            cycles: "all", or a range such as "1:500". The default is the last 200.
            level: The level of an offline run's maps, counted from 0.
        """
        listed = None if entries is None else np.ravel(entries).tolist()
        figures = self._figures(field, listed, cycles, level)
        if which == "stations" and self.folder:
            from hetpf.reports.run_report import draw_stations

            figures |= draw_stations(self._as_stored(), self.folder, field, None)
        which = which or next(reversed(figures), "maps")
        if which not in figures:
            cure = '. For "states", run with output.trajectories=true' if which == "states" else ""
            raise InputError(f"this run has no figure '{which}', but: {', '.join(figures)}{cure}")
        return figures[which]

    def _figures(
        self, field: str | None, entries: list[Any] | None, cycles: str | None, level: int | None
    ) -> dict[str, "Figure"]:
        from hetpf.reports.run_report import draw_offline, draw_run
        from hetpf.store.maps import MAPS

        result = self._as_stored()
        if self.folder and MAPS in self.scores.get("outputs", []):
            return draw_offline(result, self.folder, field, level)
        if not self.series:
            raise InputError("this run has only its scores, and nothing to draw")
        return draw_run(
            result,
            self.series,
            trajectories=self.trajectories,
            observations=self._observed,
            forecast=self.forecast,
            field=field,
            entries=entries,
            samples=self._samples,
            cycles=cycles,
        )

    def _as_stored(self) -> dict[str, Any]:
        # The config in result.json has the dates of a program's cycles filled in.
        return self.scores | {"config": with_names(self.scores.get("config", self.config))}

    def __repr__(self) -> str:
        title, *scores = run_text(self._as_stored()).splitlines()
        headline = " ".join(scores[0].split()) if scores else self.status
        return f"<Result {title}: {headline}>"
