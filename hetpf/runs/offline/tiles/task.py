"""One tile's work in one round. A task holds all that it needs but the tile's scratch files.

A round runs the filter's phases up to the point where they need predictions that only all tiles
together can make. The next round goes through the cheap phases again, and takes the first stage's
result from the disk.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hetpf.analysis.assembly import Assembly
from hetpf.arrays import Booleans, Floats
from hetpf.filters import phases
from hetpf.filters.analyse import of_reached
from hetpf.geometry.localization import CSRMatrix
from hetpf.geometry.subdomains import NOWHERE, Subdomains
from hetpf.geometry.tiling import links_of_tile
from hetpf.memory import Memory
from hetpf.models.failures import Mix
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.observations.networks import Reach
from hetpf.observations.placement import beside_zeros
from hetpf.observations.quality_control import learn_local_misses, near_astray_domains
from hetpf.runs.offline.tiles.cutting import Tile
from hetpf.runs.offline.tiles.learning import DomainPlaces, learnt_outcome, memory_at
from hetpf.runs.offline.tiles.scoring import Request, scored_outcome
from hetpf.runs.offline.tiles.state import TileState
from hetpf.runs.user_files import UserCode
from hetpf.settings.schema import Config
from hetpf.store.memory import PlacedMemory
from hetpf.store.tiles import Outcome, TileFiles

# After which phase a round ends: none, the inflation, the sharing, the first stage, or all.
Round = Literal["observe", "inflate", "share", "first", "last"]

# The means of so many rows of a field are compared with its bounds, in each tile.
_CHECKED_ROWS = 200


@dataclass(frozen=True)
class Screened:
    """What the screening made of the observations near a tile. Arrays are (observations,)."""

    values: Floats
    scales: Floats
    stated: Floats | None
    misses: Floats
    withheld: Booleans
    kept: Booleans
    # How many are kept of all observations, near or not.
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
    screened: Screened | None
    predictions: dict[str, Floats]
    # The predictions (riders, members) that the user gave and this tile carries, and their reach.
    riders: Floats
    rider_reach: Reach
    # If several tiles share one transport: a few rows with the distances of all their cost rows.
    cost_rows: Floats | None
    shared_alpha: float | None
    rng: np.random.Generator
    scored: Request | None


def run_task(task: Task) -> Outcome:
    """To run it again, or twice at once, does no harm."""
    outcome = task.files.kept_outcome(task.round)
    if outcome is None:
        outcome = TileWork(task).run()
        task.code.require_as_loaded()  # each tile loads the user's functions anew
        task.files.keep_outcome(task.round, outcome)
    if task.round == "last":
        task.files.drop_inputs()
    return outcome


def condensed(rows: Floats) -> Floats:
    """At most as many rows as members, between whose members the distances are the same."""
    return np.asarray(np.linalg.qr(rows - rows[:, :1], mode="r")) if len(rows) else rows


class TileWork:
    def __init__(self, task: Task) -> None:
        self.task, self.tile = task, task.tile
        self.assembly = Assembly(task.config, task.config.observations, task.config.seed)
        self.state = TileState(task.tile, task.files, task.field_parts, task.mix)

    def run(self) -> Outcome:
        return self._observe() if self.task.round == "observe" else self._filter()

    def _observe(self) -> Outcome:
        task, tile, state = self.task, self.tile, self.state
        members = state.some_rows(tile.touched) if tile.rider_points is None else task.riders
        outcome = {
            "predicted": tile.matrix @ members,
            "beside_zeros": beside_zeros(tile.matrix, members),
        }
        if self.assembly.screening.has_limit:
            outcome["in_reach"] = self.network.in_reach
            outcome["astray"] = near_astray_domains(
                self.network.nearby, task.reach.count, self.memory
            )
        if task.cost_rows is not None:
            outcome["cost_rows"] = condensed(state.some_rows(np.flatnonzero(self.cost_mask)))
        for name in task.config.bounds:
            sample = np.arange(state.size)[state.rows[name]]
            sample = sample[:: sample.size // _CHECKED_ROWS + 1]
            outcome[f"means of {name}"] = state.some_rows(sample).mean(axis=1)
        return outcome

    def _filter(self) -> Outcome:
        """The phases of `filters/analyse.py`, on the predictions that earlier rounds made."""
        task, state, screened, known = (
            self.task,
            self.state,
            self.task.screened,
            self.task.predictions,
        )
        assert screened is not None
        offered = Likelihood(
            self.network,
            screened.values,
            screened.scales,
            stated=screened.stated,
            count_in_all=screened.count_in_all,
        )
        likelihood, memory = offered.only(screened.kept), self.memory
        network, bounds = likelihood.network, self.assembly.bounds(state.sizes)
        filter = self.assembly.filter(network.domains, bounds)
        if task.shared_alpha is not None:
            filter = filter.with_alpha(task.shared_alpha)
        # Every tile draws the same numbers, which is the one rejuvenation of all rows.
        rng = copy.deepcopy(task.rng)

        def as_after(round: Round) -> phases.Observe:
            return lambda _: likelihood.misfit(known[round])

        riders = task.riders if task.cost_rows is None else np.vstack([task.riders, task.cost_rows])
        forecast = state.forecast(riders)
        ensemble, factors, memory = phases.inflate(
            filter, forecast, likelihood, as_after("observe"), memory
        )
        filter.hold(ensemble)
        if task.round == "inflate":
            return self._predict(ensemble)

        misfit = likelihood.misfit(known.get("inflate", known["observe"]))
        sharing = phases.share(filter, likelihood, misfit)
        alpha = sharing.shares.particle
        if task.round == "share":
            return self._count_domains(network, alpha, None)

        if "first" in known:
            task.files.fetch_halfway(ensemble, rng)
            halfway = phases.Halfway()
        else:
            halfway = phases.first_stage(filter, ensemble, sharing, rng)
        if task.round == "first":
            task.files.keep_halfway(ensemble, rng)
        filter.hold(ensemble)
        if task.round == "first":
            return self._predict(ensemble) | self._count_domains(network, alpha, halfway.sizes)

        sizes = phases.second_stage(filter, ensemble, sharing, halfway, as_after("first"), rng)
        filter.hold(ensemble)
        memory = phases.restore(
            filter, ensemble, forecast, factors, sharing, memory, rng, task.is_only_tile
        )
        filter.hold(ensemble)

        if self.assembly.screening.has_limit:
            memory = learn_local_misses(
                self.network.nearby, screened.misses, screened.withheld, memory
            )
        corrected = {} if bounds is None else bounds.counts
        outcome = {
            "in_reach": network.in_reach,
            "corrected": np.array([corrected.get(name, 0) for name in state.sizes]),
            **self._predict(ensemble),
            **self._count_domains(network, alpha, sizes),
            **state.summarize(forecast, ensemble, network.domains.by_row(alpha)),
        }
        if memory.by_domain:
            outcome |= learnt_outcome(memory, self.domain_places)
        if task.scored is not None:
            rows = state.rows[task.scored.field]
            truth = np.full(state.sizes[task.scored.field], np.nan)
            if task.scored.has_truth:
                task.files.read_truth(truth)
            outcome |= scored_outcome(forecast[rows], ensemble[rows], truth, rng)
        state.store(forecast, ensemble)
        return outcome

    def _predict(self, ensemble: Floats) -> Outcome:
        return {"predicted": self.tile.matrix @ ensemble[self.tile.touched]}

    def _count_domains(self, network: Network, alpha: Floats, sizes: Floats | None) -> Outcome:
        """How many are reached, and the sums of their α and effective sizes."""
        alpha, sizes = of_reached(network, alpha, sizes, self.task.files.members)
        return {"domains": np.array([alpha.size, alpha.sum(), sizes.sum()])}

    @cached_property
    def cost_mask(self) -> Booleans:
        names = list(self.state.sizes)
        return self.state.by_row(np.isin(names, self.task.config.cost_fields or names))

    @cached_property
    def subdomains(self) -> Subdomains:
        tapers, groups = self.assembly.recipe.tapers, self.task.reach.groups
        if tapers is None:
            return Subdomains.whole(self.state.size)
        points, heights = self.state.places
        if self.tile.grid is None:
            points = np.full(points.size, NOWHERE)
        groups = None if groups is None else self.state.by_row(groups)
        return Subdomains.of(self.tile.grid, points, heights, tapers.vertical_radius, groups)

    @cached_property
    def network(self) -> Network:
        """Of all observations near the tile, as rows of an array of their predictions."""
        task, tile = self.task, self.tile
        cost_mask = None if task.config.cost_fields is None else self.cost_mask
        builder = self.assembly.networks(self.subdomains, cost_mask, links_of_tile)
        if tile.rider_points is not None:
            columns = np.zeros_like(tile.rider_points)
            if tile.grid is not None:
                columns = tile.grid._domains[1][tile.rider_points]
            builder = builder.carrying_predictions(task.rider_reach, columns)
        if task.cost_rows is not None:
            count, first = len(task.cost_rows), builder.domains.rows.targets.size
            cost = replace(CSRMatrix.everything(count), targets=first + np.arange(count))
            domains = builder.domains.with_riders(np.zeros(count, np.int64))
            builder = replace(builder, domains=replace(domains, cost=cost))
        return builder.network(task.reach, np.arange(task.reach.count))

    @cached_property
    def domain_places(self) -> DomainPlaces:
        rows = self.subdomains.rows
        first_rows = rows.targets[rows.starts[:-1]]
        columns = self.tile.columns[self.state.places[0][first_rows]]
        if self.assembly.recipe.tapers is None:
            columns = np.zeros(1, np.int64)  # all tiles are parts of one domain
        fields = self.state.by_row(np.arange(len(self.state.sizes)))[first_rows]
        return DomainPlaces(columns, self.subdomains.heights, fields)

    @cached_property
    def memory(self) -> Memory:
        earlier = self.task.memory
        return (
            memory_at(earlier, self.domain_places) if earlier.memory.by_domain else earlier.memory
        )
