"""The assimilation loop."""

from collections.abc import Iterator
from dataclasses import dataclass

from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import Source
from hetpf.cycle.state import Stateful
from hetpf.cycle.trajectories import Trajectories
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import Update
from hetpf.filters.hybrid import Filter


@dataclass
class Assimilation(Stateful):
    """Iterating runs the cycles. Between any two of them, the state can be saved."""

    source: Source
    update: Update | TunedUpdate
    scores: Scores
    trajectories: Trajectories | None
    spinup: int
    # The filter of the spin-up, for a model that has a balance.
    balancing: Filter | None
    done: int = 0
    seconds: float = 0.0

    saved = ("source", "update", "scores", "trajectories", "done", "seconds")

    def __iter__(self) -> Iterator[int]:
        for index in range(self.done, self.source.times.size):
            batch = self.source.batch(index)
            cycle = self.update.cycle(batch, self.balancing if index < self.spinup else None)
            self.scores.record(index, batch, cycle)
            if self.trajectories is not None:
                self.trajectories.record(index, batch, cycle)
            self.done = index + 1
            yield self.done
