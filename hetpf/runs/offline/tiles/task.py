"""One tile's work in one round. A task holds all that it needs but the tile's scratch files."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import DivergenceError
from hetpf.filters.bounds import Bounds
from hetpf.filters.build import build_filter
from hetpf.filters.context import StageContext
from hetpf.filters.hybrid import Filter, FilterOutput, Stage
from hetpf.filters.riders import with_riders
from hetpf.filters.rules.fixed import fixed
from hetpf.filters.spread import SpreadControl
from hetpf.geometry.localization import Links
from hetpf.geometry.subdomains import Subdomains
from hetpf.geometry.tiling import links_of_tile
from hetpf.kernels.tiles import changes_from_rows, summarize_rows, to_rows
from hetpf.models.failures import Mix
from hetpf.observations.distributions import distribution_of
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.placement import beside_zeros
from hetpf.runs.offline.tiles.layout import Tile
from hetpf.runs.offline.tiles.reach import Reach
from hetpf.runs.one_analysis import OVERFLOW
from hetpf.settings.schema import Config
from hetpf.store.tiles import TileFiles

# How far a round takes the filter: nowhere, past the inflation, the rule, the first stage, or all.
Round = Literal["observe", "inflate", "rule", "first", "last"]
Outcome = dict[str, np.ndarray]

# The means of so many rows of a field are compared with its bounds, in each tile.
_CHECKED_ROWS = 200


@dataclass(frozen=True)
class Offer:
    """The observations that are to be assimilated near a tile."""

    reach: Reach
    values: Floats
    scales: Floats
    stated: Floats | None
    # By round: the predictions (observations, members) that it ended with.
    predictions: dict[str, Floats]


@dataclass(frozen=True)
class Task:
    round: Round
    config: Config
    fields: dict[str, slice]  # the parts of each
    tile: Tile
    files: TileFiles
    offer: Offer
    # The predictions (riders, members) that the user gave, and what they reach.
    riders: Floats
    rider_reach: Reach
    # If several tiles share one transport: a few rows with the distances of all their cost rows.
    cost_rows: Floats | None = None
    mix: Mix | None = None
    shared_alpha: float | None = None
    # If there is no other tile: which observations are offered. It then evaluates the operator.
    alone_with: Integers | None = None


def run_task(task: Task) -> Outcome:
    """To run it again, or twice at once, does no harm."""
    if (outcome := task.files.kept_outcome(task.round)) is None:
        outcome = _TileWork(task).run()
        task.files.keep_outcome(task.round, outcome)
    if task.round == "last":
        task.files.drop_inputs()
    return outcome


def condensed(rows: Floats) -> Floats:
    """At most as many rows as members, between whose members the distances are the same."""
    return np.asarray(np.linalg.qr(rows - rows[:, :1], mode="r")) if len(rows) else rows


class _TileWork:
    def __init__(self, task: Task) -> None:
        self.task, self.config, self.tile, self.files = task, task.config, task.tile, task.files
        self.ends = np.append(0, np.cumsum(task.tile.counts)).tolist()
        self.size, self.parts = self.ends[-1], np.flatnonzero(task.tile.counts).tolist()
        ends = self.ends
        self.rows = {name: slice(ends[at.start], ends[at.stop]) for name, at in task.fields.items()}
        self.sizes = {name: rows.stop - rows.start for name, rows in self.rows.items()}

    def run(self) -> Outcome:
        if self.task.round == "observe":
            return self._observe()
        extra = self.task.riders
        if self.task.cost_rows is not None:
            extra = np.vstack([extra, self.task.cost_rows])
        forecast = np.empty((self.size + len(extra), self.files.members))
        for part in self.parts:
            to_rows(self.files.forecast.read(part), forecast[self.ends[part] :])
        forecast[self.size :] = extra
        if self.task.mix is not None:
            self.task.mix.apply(forecast[: self.size])
        bounds = Bounds(self.config.bounds, self.sizes) if self.config.bounds else None
        ensemble, alpha, context = self._analyse(forecast, bounds)

        reached = self.network.reached_domains
        sizes = np.full(alpha.size, self.files.members) if context.sizes is None else context.sizes
        outcome = {
            "predicted": self._predict(ensemble),
            "in_reach": self.network.in_reach,
            "domains": np.array([reached.size, alpha[reached].sum(), sizes[reached].sum()]),
        }
        if self.task.round == "last":
            counts = {} if bounds is None else bounds.counts
            outcome["corrected"] = np.array([counts.get(name, 0) for name in self.rows])
            outcome |= self._summarize(forecast, ensemble, alpha)
            self._store(forecast, ensemble)
        return outcome

    def _observe(self) -> Outcome:
        touched, outcome = self.tile.touched, {}
        members = self._some_rows(touched) if self.tile.rider_points is None else self.task.riders
        outcome["predicted"] = self.tile.matrix @ members
        outcome["beside_zeros"] = beside_zeros(self.tile.matrix, members)
        if self.task.offer.values.size:
            outcome["in_reach"] = self.network.in_reach
        if self.task.cost_rows is not None:
            mask = self._cost_mask()
            own = self._some_rows(np.arange(self.size) if mask is None else np.flatnonzero(mask))
            outcome["cost_rows"] = condensed(own)
        for name in self.config.bounds:
            sample = np.arange(self.size)[self.rows[name]][:: self.sizes[name] // _CHECKED_ROWS + 1]
            outcome[f"means of {name}"] = self._some_rows(sample).mean(axis=1)
        return outcome

    def _some_rows(self, rows: Integers) -> Floats:
        """Of the forecast, in ascending order."""
        values, cuts = np.empty((rows.size, self.files.members)), np.searchsorted(rows, self.ends)
        for part in np.flatnonzero(np.diff(cuts)).tolist():
            inside = slice(cuts[part], cuts[part + 1])
            values[inside] = self.files.forecast.read(part)[:, rows[inside] - self.ends[part]].T
        if self.task.mix is not None:
            self.task.mix.apply(values)
        return values

    def _predict(self, ensemble: Floats) -> Floats:
        return self.tile.matrix @ ensemble[self.tile.touched]

    @cached_property
    def places(self) -> tuple[Integers, Floats]:
        """Each row's point of the tile's grid, and its height."""
        points, heights = np.hstack([self.files.places.read(part) for part in self.parts])
        return points.astype(np.int64), heights

    @cached_property
    def subdomains(self) -> Subdomains:
        groups = self.task.offer.reach.groups
        by_row = None if groups is None else np.repeat(groups, list(self.sizes.values()))
        return Subdomains.of(self.tile.grid, *self.places, self.config.vertical_radius, by_row)

    @cached_property
    def network(self) -> Network:
        config, tile, reach = self.config, self.tile, self.task.offer.reach
        if tile.is_global:
            nearby = Links.everything(reach.count)
        else:
            sites = tile.grid.coordinates[:0] if reach.sites is None else reach.sites
            nearby = links_of_tile(tile.grid, sites, config.loc_radius or math.inf)
        nearby = self.subdomains.links(nearby, reach.heights, reach.kinds, reach.allowed)
        radius = 0.0 if tile.is_global else config.cost_radius
        domains = self.subdomains.domains(self._cost_mask(), radius)
        if tile.rider_points is not None:
            own = self.task.rider_reach
            owners = self.subdomains.nearest(tile.rider_points, own.heights, own.changed_groups)
            domains = with_riders(domains, owners)
        if (shared := self.task.cost_rows) is not None:
            cost = Links.everything(len(shared))
            cost = replace(cost, targets=cost.targets + domains.rows.targets.size)
            domains = replace(with_riders(domains, np.zeros(len(shared), np.int64)), cost=cost)
        return Network(domains, nearby, np.arange(reach.count))

    def _cost_mask(self) -> Booleans | None:
        if (names := self.config.cost_fields) is None:
            return None
        return np.repeat([name in names for name in self.sizes], list(self.sizes.values()))

    def _analyse(self, forecast: Floats, bounds: Bounds | None) -> FilterOutput:
        """The filter sees, in place of the operator's output, what the earlier rounds predicted."""
        task, known = self.task, self.task.offer.predictions
        self._latest = known.get("inflate", known.get("observe"))

        def operator(ensemble: Floats) -> Floats:
            if task.alone_with is not None:
                return self._predict(ensemble)[task.alone_with]
            latest = known.get("observe") if ensemble is forecast else self._latest
            assert latest is not None
            return latest

        network, offer = replace(self.network, operator=operator), task.offer
        distribution = distribution_of(self.config.observations)
        filter = self._for_round(build_filter(self.config, network.domains, distribution, bounds))
        likelihood = Likelihood(network, offer.values, offer.scales, stated=offer.stated)
        # Every tile draws the same numbers, which is the one rejuvenation of all rows.
        return filter.analyse(forecast, likelihood, np.random.default_rng(self.config.seed))

    def _for_round(self, filter: Filter) -> Filter:
        """The part of the filter that is due."""
        task = self.task
        if task.shared_alpha is not None:
            filter = replace(filter, rule=fixed(task.shared_alpha))
        # Parameters see every observation, which would collapse their weights. They get the
        # Kalman stage alone, and before local transforms change what it sees.
        are_parameters = self.tile.is_global and self.config.filter.localized
        if are_parameters and len(filter.stages) == 2:
            kalman = [stage for stage in filter.stages if not stage.takes_alpha]
            filter = replace(filter, stages=kalman, rule=fixed(0.0), distribution=None)
        first = filter.stages[0]

        def nothing(*_: object) -> None:
            pass

        def run_and_keep(ensemble: Floats, context: StageContext, shares: Floats) -> None:
            if first.always or shares.any():
                first.transform(ensemble, context, shares)
            self.files.keep_halfway(ensemble, context.rng)

        def fetch(ensemble: Floats, context: StageContext, _: Floats) -> None:
            self.files.fetch_halfway(ensemble, context.rng)
            self._latest = task.offer.predictions["first"]

        if task.round == "last":
            if are_parameters or "first" not in task.offer.predictions:
                return filter
            return replace(filter, stages=[Stage(fetch, first.takes_alpha, True), filter.stages[1]])
        stage = Stage(run_and_keep if task.round == "first" else nothing, first.takes_alpha, True)
        rule = fixed(0.0) if task.round == "inflate" else filter.rule
        spread = SpreadControl(inflation=self.config.inflation)
        return replace(filter, stages=[stage], rule=rule, spread=spread)

    def _summarize(self, forecast: Floats, analysis: Floats, alpha: Floats) -> Outcome:
        """For each field, what `summarize_rows` finds."""
        sums = np.zeros((len(self.rows), self.tile.columns.size, 5))
        extremes = np.zeros((len(self.rows), 4, self.files.members))
        extremes += np.array([[np.inf], [-np.inf], [0.0], [np.inf]])
        by_row = forecast, analysis, self.subdomains.by_row(alpha), self.places[0]
        for number, rows in enumerate(self.rows.values()):
            if not summarize_rows(*(each[rows] for each in by_row), sums[number], extremes[number]):
                raise DivergenceError(OVERFLOW)
        return {"sums": sums, "extremes": extremes}

    def _store(self, forecast: Floats, analysis: Floats) -> None:
        if self.task.mix is not None:
            forecast[:, self.task.mix.failed] = np.nan
        stored, blocks = self.files.analysis, []
        for part in self.parts:
            blocks.append(np.empty((stored.lines, stored.counts[part]), stored.type_of(part)))
            changes_from_rows(forecast[self.ends[part] :], analysis[self.ends[part] :], blocks[-1])
        stored.write_whole(blocks)
