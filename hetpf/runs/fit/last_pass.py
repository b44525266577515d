"""The last pass: the posterior's samples go through the record once more, as a cycling run.

That run sees one ensemble, with one member of each sample's filter. So it scores, stores and
forecasts as ever, and its bands hold the uncertainty of the parameters as well as of the state.
"""

import copy
import functools
from dataclasses import replace
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.sources import ObservedTime
from hetpf.cycle.statistics import STATISTICS, row_statistics
from hetpf.cycle.streams import FILTER
from hetpf.cycle.updates import CycleEnsembles, Start, Update
from hetpf.errors import DivergenceError
from hetpf.filters.split import Split
from hetpf.filters.workspace import Setting, Workspace
from hetpf.fit.draws import Draws
from hetpf.fit.filters import SampleFilters
from hetpf.fit.problem import Problem, free_scales
from hetpf.observations.likelihood import Innovations, Likelihood
from hetpf.runs.online.setup import Setup, set_up
from hetpf.settings.schema import MODEL_NOISE, OBSERVATION_VARIANCE, Config

# The forecasts of so many observed things are kept, for the figure.
_MOST_SERIES = 4
_COLUMNS = ("time", "series", "value", "error", *STATISTICS)


class PosteriorUpdate(Update):
    """Shows the samples as one `ensemble` (state and parameters, samples), with median noises."""

    estimates = False

    def __init__(
        self, problem: Problem, points: Floats, members: int, plain: Update, config: Config
    ) -> None:
        seed = problem.config.seed
        start = Start(plain.ensemble, plain.time, seed, plain.grid)
        super().__init__(copy.copy(plain.model), plain.filter, start)
        self.calibration = None
        self._config, self._problem, self._points = config, problem, points
        self._filters = SampleFilters(problem, points, members, Draws([FILTER, seed]))
        self._medians = {
            name: float(np.median(each)) for name, each in self.parameter_values().items()
        }
        if problem.fits_model_noise:
            self.model.noise = self._medians[MODEL_NOISE]
        self.ensemble = self._shown(self._filters.states)
        self._series: list[int] = []
        self._forecasts = [np.empty((len(_COLUMNS), 0))]

    def parameter_values(self) -> dict[str, Floats]:
        """Return the values (samples,) of the members that are shown, the noises included."""
        return self._problem.values(self._shown_points())

    def _shown_points(self) -> Floats:
        """Return the points (samples, priors), with living ones in place of any that failed."""
        return self._points[np.resize(self._filters.alive, len(self._points))]

    def _shown(self, states: Floats) -> Floats:
        """Pick what is shown from the filters' members (state, samples alive, members)."""
        _, alive, members = states.shape
        numbers, names = np.arange(len(self._points)), list(self._medians)
        columns = [names.index(name) for name in self._problem.parameters]
        rows = states[:, numbers % alive, numbers % members], self._shown_points().T[columns]
        return np.ascontiguousarray(np.vstack(rows))

    def cycle(self, batch: ObservedTime, balances: bool) -> CycleEnsembles:
        filters = self._filters
        filters.cycle()
        if not filters.alive.size:
            raise DivergenceError(f"all samples failed: {filters.first_failure}")
        forecast, offered = self._shown(filters.forecast), batch.likelihood
        self.ensemble, self.time = self._shown(filters.states), batch.time
        if self._problem.record[0].free_scales is not None:
            free = free_scales(offered, self._config.observations.stated_variance or 1.0)
            free *= self._medians[OBSERVATION_VARIANCE] ** -0.5
            offered = replace(offered, scales=np.where(np.isnan(free), offered.scales, free))
        return CycleEnsembles(forecast, self.ensemble, self._outcome(forecast, offered))

    def _outcome(self, forecast: Floats, offered: Likelihood) -> Workspace:
        """Describe the cycle as if one analysis had led from `forecast` to the ensemble."""
        setting = Setting(self.model.size, self.grid, self.time)
        work = self.filter.workspace(forecast, self.ensemble, offered, self.filter_rng, setting)
        offered = work.offered
        work.first = Split(work.likelihood, work.observe(forecast))
        work.offered_innovations = offered.observe(forecast)
        work.first.alpha = np.zeros(offered.network.domains.count)
        work.first.alpha[: self._filters.alpha.shape[1]] = self._filters.alpha.mean(axis=0)
        self._keep_forecasts(offered, work.offered_innovations)
        return work

    def _keep_forecasts(self, offered: Likelihood, prior: Innovations) -> None:
        network = offered.network
        series = network.rows if network.entries is None else network.entries
        if len(self._series) < _MOST_SERIES:
            self._series = list(dict.fromkeys([*self._series, *series.tolist()]))[:_MOST_SERIES]
        kept = np.isin(series, self._series)
        times = np.full(series.size, self.time)
        observed = np.array([times, series, offered.values, 1 / offered.scales])[:, kept]
        self._forecasts.append(np.vstack([observed, row_statistics(prior.predicted[kept])]))

    def forecast_table(self) -> dict[str, Floats]:
        """Return a table of some observations, each with the statistics of its forecast."""
        return dict(zip(_COLUMNS, np.hstack(self._forecasts), strict=True))

    def summary(self) -> dict[str, Any]:
        """Report no effective sample size, since the ensemble that is shown had no weights."""
        return {"effective_size": None}


def set_up_last_pass(problem: Problem, points: Floats, members: int, config: Config) -> Setup:
    """Set up the last pass as a cycling run. `problem` was set up from this `config`."""
    first_states = problem.first_states.take(range(len(points)), axis=1, mode="wrap")
    update = functools.partial(PosteriorUpdate, problem, points, members)
    return replace(set_up(config, first_states, update), config=problem.config)
