"""The assimilation loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hetpf.arrays import Floats
from hetpf.cycle.leads import LeadForecasts
from hetpf.cycle.parameters import ParameterLog
from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import Source
from hetpf.cycle.trajectories import Trajectories
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import Update
from hetpf.memory import Stateful


@dataclass
class Assimilation(Stateful):
    """Iterating runs the cycles. Between any two of them, the state can be saved."""

    source: Source
    update: Update | TunedUpdate
    scores: Scores
    trajectories: Trajectories | None
    spinup: int
    # Whether the spin-up is the square-root filter's, with each analysis put in balance.
    balances: bool
    parameters: ParameterLog | None = None
    leads: LeadForecasts | None = None
    done: int = 0
    seconds: float = 0.0

    saved = ("source", "update", "scores", "trajectories", "parameters", "leads", "done", "seconds")

    @property
    def main(self) -> Update:
        """The update whose ensemble is the analysis."""
        return self.update.main

    def last_states(self) -> Floats:
        """Return the last analysis (members, state)."""
        return self.main.ensemble[: self.main.model.size].T.copy()

    def state_warnings(self, is_stored: bool) -> list[str]:
        """Warn of the user's parts whose state cannot be stored whole, or has leaked in."""
        updates = [self.main]
        if isinstance(self.update, TunedUpdate):
            updates += [self.update.lower, self.update.higher]
        found = (
            part.state_warning(is_stored) for each in updates for part in each.filter.parts.own
        )
        return list(dict.fromkeys(filter(None, found)))

    def series(self) -> dict[str, Floats]:
        """Return each score and estimate (done,), spin-up included."""
        estimates = (
            self.parameters.series(self.done) if self.parameters and self.main.estimates else {}
        )
        return self.scores.series(self.done) | estimates

    def summary(self, error_size: float) -> dict[str, Any]:
        """Return what result.json says. `error_size` is the observations' usual error."""
        summary = self.scores.summary(self.done, error_size) | self.update.summary()
        if self.parameters and self.main.estimates:
            summary["parameters"] = self.parameters.summary(self.main.ensemble)
            summary["warnings"] += self.parameters.warnings(self.main.ensemble)
        if self.leads:
            summary |= self.leads.summary()
            summary["warnings"] += self.leads.warnings()
        if self.main.replacer:
            summary["warnings"] += self.main.replacer.warnings()
        return summary | {"seconds": self.seconds}

    def __iter__(self) -> Iterator[int]:
        for index in range(self.done, self.source.times.size):
            batch = self.source.batch(index)
            cycle = self.update.cycle(batch, self.balances and index < self.spinup)
            if self.leads is not None:
                self.leads.record(index, batch, cycle)
            if self.parameters is not None:
                cycle = self.parameters.record(index, cycle)
            self.scores.record(index, batch, cycle)
            if self.trajectories is not None:
                self.trajectories.record(index, batch, cycle)
            self.done = index + 1
            yield self.done
