"""One tile's work in one round. A task holds all that it needs but the tile's scratch files.

A round runs the filter's steps up to one that needs what only all tiles together know. The next
round goes through the cheap steps again, and takes the first stage's result from the disk.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.filters.bounds import Bounds
from hetpf.filters.filter import Filter
from hetpf.filters.rules.base import Fixed
from hetpf.filters.stages.base import Stage
from hetpf.filters.workspace import Step, Workspace
from hetpf.geometry.localization import CSRMatrix
from hetpf.geometry.subdomains import NOWHERE, Subdomains
from hetpf.geometry.tiling import links_of_tile
from hetpf.models.failures import Mix
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.networks import NetworkBuilder, Reach
from hetpf.observations.placement import beside_zeros
from hetpf.runs.offline.tiles.cutting import Tile
from hetpf.runs.offline.tiles.learning import DomainPlaces, learnt_outcome, memory_at
from hetpf.runs.offline.tiles.scoring import Request, scored_outcome
from hetpf.runs.offline.tiles.state import TileState
from hetpf.runs.user_files import UserCode
from hetpf.settings.schema import Config
from hetpf.store.memory import PlacedMemory
from hetpf.store.tiles import Outcome, TileFiles

# What a round ends with: the forecast, its inflation, the choice of α, the first stage, or all.
Round = Literal["observe", "inflate", "share", "first", "last"]

# The means of so many rows of a field are compared with its bounds, in each tile.
_CHECKED_ROWS = 200


@dataclass(frozen=True)
class Checked:
    """What quality control made of the observations near a tile. Arrays are (observations,)."""

    values: Floats
    scales: Floats
    stated: Floats | None
    normalized: Floats
    withheld: Booleans
    accepted: Booleans
    # How many are accepted of all observations, near or not.
    count_in_all: int


@dataclass(frozen=True, kw_only=True)
class Task:
    round: Round
    config: Config
    code: UserCode
    tile: Tile
    is_only_tile: bool
    files: TileFiles
    field_parts: dict[str, slice]
    mix: Mix | None
    # The tile's part of the filter's memory.
    memory: PlacedMemory
    # These three are of the observations near the tile. The last two come from earlier rounds: by
    # round, `predictions` has those (observations, members) that it ended with.
    reach: Reach
    checked: Checked | None
    predictions: dict[str, Floats]
    # The predictions (count, members) that the user gave and this tile carries, and their reach.
    carried: Floats
    carried_reach: Reach
    # If several tiles share one transport: a few rows with the distances of all their cost rows.
    cost_rows: Floats | None
    shared_alpha: float | None
    rng: np.random.Generator
    scored: Request | None


def rounds_of(steps: Sequence[Step]) -> list[tuple[Round, int]]:
    """Cut a filter's steps into rounds. Each has its name, and the step before which it ends."""
    rounds: list[tuple[Round, int]] = []
    has_moved = False
    for number, step in enumerate(steps):
        if step.averages:
            rounds.append(("share", number))
        if step.observes and has_moved:
            rounds.append(("first" if isinstance(step, Stage) else "inflate", number))
        has_moved = step.moves or (has_moved and not step.observes)
    return [*rounds, ("last", len(steps))]


def run_task(task: Task) -> Outcome:
    """Run a task, or return its kept outcome. To run it again, or twice at once, does no harm."""
    outcome = task.files.kept_outcome(task.round)
    if outcome is None:
        outcome = TileWork(task).run()
        task.code.require_as_loaded()  # each tile loads the user's functions anew
        task.files.keep_outcome(task.round, outcome)
    if task.round == "last":
        task.files.drop_inputs()
    return outcome


def condensed(rows: Floats) -> Floats:
    """Return at most as many rows as members, with the same distances between the members."""
    return np.asarray(np.linalg.qr(rows - rows[:, :1], mode="r")) if len(rows) else rows


class TileWork:
    def __init__(self, task: Task) -> None:
        self.task, self.tile = task, task.tile
        self.state = TileState(task.tile, task.files, task.field_parts, task.mix)
        config, earlier = task.config, task.memory
        bounds = Bounds.of(config.bounds, self.state.sizes)
        self.filter = Filter(config, config.observations, config.seed, bounds)
        is_placed = bool(earlier.memory.by_domain)
        self.filter.remember(
            memory_at(earlier, self.domain_places) if is_placed else earlier.memory
        )

    def run(self) -> Outcome:
        return self._observe() if self.task.round == "observe" else self._analyse()

    def _observe(self) -> Outcome:
        task, tile, state = self.task, self.tile, self.state
        members = state.some_rows(tile.touched) if tile.prediction_points is None else task.carried
        outcome = {
            "predicted": tile.matrix @ members,
            "beside_zeros": beside_zeros(tile.matrix, members),
        }
        check = self.filter.quality_control
        if check.has_limit:
            outcome["in_reach"] = self.network.in_reach
            outcome["diverged"] = check.near_divergence(self.network.nearby, task.reach.count)
        if task.cost_rows is not None:
            outcome["cost_rows"] = condensed(state.some_rows(np.flatnonzero(self.cost_mask)))
        for name in task.config.bounds:
            sample = np.arange(state.size)[state.rows[name]]
            sample = sample[:: sample.size // _CHECKED_ROWS + 1]
            outcome[f"means of {name}"] = state.some_rows(sample).mean(axis=1)
        return outcome

    def _analyse(self) -> Outcome:
        """Run the filter's steps to the end of this round."""
        task, work, steps = self.task, self._workspace(), self.filter.steps
        ends = dict(rounds_of(steps))
        starts = {end: name for name, end in ends.items() if name in task.predictions}
        for number, step in enumerate(steps[: ends[task.round]]):
            if number in starts:
                self._take_predictions(work, starts[number])
            if task.shared_alpha is not None and step is self.filter.parts.rule:
                step = Fixed(task.shared_alpha)
            is_first_stage = "first" in ends and step is self.filter.parts.stages[0]
            if is_first_stage and task.round != "first":
                task.files.fetch_halfway(work.ensemble, work.rng)
                continue
            step(work)
            if is_first_stage:
                task.files.keep_halfway(work.ensemble, work.rng)

        outcome = {"predicted": self.tile.matrix @ work.ensemble[self.tile.touched]}
        if task.round != "inflate":
            alpha, sizes = work.first.where_reached()
            outcome["domains"] = np.array([alpha.size, alpha.sum(), sizes.sum()])
        if any(part.state() for part in self.filter.parts.own):
            outcome["has_state"] = np.array(True)
        return outcome | self._finish(work) if task.round == "last" else outcome

    def _workspace(self) -> Workspace:
        task, checked = self.task, self.task.checked
        assert checked is not None
        accepted = Likelihood(
            self.network,
            checked.values,
            checked.scales,
            stated=checked.stated,
            count_in_all=checked.count_in_all,
        ).only(checked.accepted)
        below = (
            task.carried if task.cost_rows is None else np.vstack([task.carried, task.cost_rows])
        )
        forecast = self.state.forecast(below)
        # Every tile draws the same numbers, which is the one rejuvenation of all rows.
        rng, distribution = copy.deepcopy(task.rng), self.filter.distribution
        work = Workspace(
            forecast, forecast.copy(), accepted, accepted, distribution, rng, accepted.observe
        )
        work.is_whole_state = task.is_only_tile
        self._take_predictions(work, "observe")
        return work

    def _take_predictions(self, work: Workspace, round: Round) -> None:
        """Observe from now on what all tiles predicted at the end of that round."""
        # The function must not hold `work`, or its ensembles would wait for the garbage collector.
        likelihood, predicted = work.likelihood, self.task.predictions[round]
        work.observe = lambda _: likelihood.innovations(predicted)
        work.has_moved = True

    def _finish(self, work: Workspace) -> Outcome:
        """Store the analysis, and return what is learnt from it and said of it."""
        task, state, filter = self.task, self.state, self.filter
        forecast, ensemble, network = work.forecast, work.ensemble, work.likelihood.network
        if filter.quality_control.has_limit and task.checked is not None:
            filter.quality_control.learn(
                self.network.nearby, task.checked.normalized, task.checked.withheld
            )
        corrected = {} if filter.bounds is None else filter.bounds.counts
        outcome = {
            "in_reach": network.in_reach,
            "corrected": np.array([corrected.get(name, 0) for name in state.sizes]),
            **state.summarize(forecast, ensemble, network.domains.by_row(work.first.alpha)),
        }
        memory = filter.memory()
        if memory.by_domain:
            outcome |= learnt_outcome(memory, self.domain_places)
        if task.scored is not None:
            rows = state.rows[task.scored.field]
            truth = np.full(state.sizes[task.scored.field], np.nan)
            if task.scored.has_truth:
                task.files.read_truth(truth)
            outcome |= scored_outcome(forecast[rows], ensemble[rows], truth, work.rng)
        state.store(forecast, ensemble)
        return outcome

    @cached_property
    def cost_mask(self) -> Booleans:
        names = list(self.state.sizes)
        return self.state.by_row(np.isin(names, self.task.config.cost_fields or names))

    @cached_property
    def subdomains(self) -> Subdomains:
        config, groups = self.task.config, self.task.reach.groups
        if not config.filter.localized:
            return Subdomains.whole(self.state.size)
        points, heights = self.state.places
        if self.tile.grid is None:
            points = np.full(points.size, NOWHERE)
        groups = None if groups is None else self.state.by_row(groups)
        return Subdomains.of(self.tile.grid, points, heights, config.vertical_radius, groups)

    @cached_property
    def network(self) -> Network:
        """All observations near the tile, as rows of an array of their predictions."""
        task, tile = self.task, self.tile
        cost_mask = None if task.config.cost_fields is None else self.cost_mask
        builder = NetworkBuilder.of(task.config, self.subdomains, cost_mask, links_of_tile)
        if tile.prediction_points is not None:
            columns = np.zeros_like(tile.prediction_points)
            if tile.grid is not None:
                columns = tile.grid._domains[1][tile.prediction_points]
            builder = builder.carrying_predictions(task.carried_reach, columns)
        if task.cost_rows is not None:
            count, first = len(task.cost_rows), builder.domains.rows.targets.size
            cost = replace(CSRMatrix.everything(count), targets=first + np.arange(count))
            domains = builder.domains.augmented(np.zeros(count, np.int64))
            builder = replace(builder, domains=replace(domains, cost=cost))
        return builder.network(task.reach, np.arange(task.reach.count))

    @cached_property
    def domain_places(self) -> DomainPlaces:
        rows = self.subdomains.rows
        first_rows = rows.targets[rows.starts[:-1]]
        columns = self.tile.columns[self.state.places[0][first_rows]]
        if not self.task.config.filter.localized:
            columns = np.zeros(1, np.int64)  # all tiles are parts of one domain
        fields = self.state.by_row(np.arange(len(self.state.sizes)))[first_rows]
        return DomainPlaces(columns, self.subdomains.heights, fields)
