"""The state of a run's parts, and within it all that a filter learns in one analysis for the next.

Each part keeps what it learns in its own attributes. A `Memory` is all of that, by name, on its way
from one filter to another: in ensemble.nc, in an offline run's memory.nc, and in the result of
`analyse`. Nothing else lasts, so a run that is taken up with it goes on as if it had never stopped.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hetpf.arrays import Floats


class Stateful:
    """A part that a checkpoint can store. `saved` names its attributes that change in a run.

    These names are the checkpoint format. One may be added, and then keeps its first value when an
    older checkpoint is restored. Any other change needs a migration in `store/checkpoint.py`.
    """

    saved: tuple[str, ...] = ()

    def snapshot(self) -> dict[str, Any]:
        state = {}
        for name in self.saved:
            value = getattr(self, name)
            if hasattr(value, "snapshot"):
                value = value.snapshot()
            elif isinstance(value, np.random.Generator):
                value = value.bit_generator.state
            state[name] = value
        return state

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.saved:
            if name not in state:
                continue
            value = getattr(self, name)
            if hasattr(value, "restore"):
                value.restore(state[name])
            elif isinstance(value, np.random.Generator):
                value.bit_generator.state = state[name]
            else:
                setattr(self, name, state[name])


@dataclass(frozen=True)
class Memory:
    """The parts' state by its stored names. Its arrays are never changed in place."""

    # Arrays (domains,), with NaN in a domain that has learnt nothing yet.
    by_domain: dict[str, Floats] = field(default_factory=dict)
    # Numbers and arrays that hold for the whole state.
    others: dict[str, Any] = field(default_factory=dict)

    @property
    def analyses(self) -> int:
        """How many analyses quality control has seen."""
        return int(self.others.get("analyses", 0))

    def fits(self, domains: int) -> bool:
        return all(values.size == domains for values in self.by_domain.values())

    def generator(self, seed: int) -> np.random.Generator:
        """Seed a single analysis, so that those that follow each other draw new numbers."""
        return np.random.default_rng([seed, self.analyses] if self.analyses else seed)


class Learner(Stateful):
    """A part whose `saved` attributes belong to the filter's memory.

    Those that are also in `by_domain` start as one number, which the class holds, and become arrays
    (domains,). A part replaces its arrays, and never changes them in place.
    """

    by_domain: tuple[str, ...] = ()

    def remember(self, memory: Memory) -> None:
        state = dict(memory.others)
        for name in self.by_domain:
            state[name] = first = getattr(type(self), name)
            if name in memory.by_domain:
                values = memory.by_domain[name]
                state[name] = np.where(np.isnan(values), first, values)
        self.restore(state)


def for_each_domain(learnt: Floats | float, domains: int) -> Floats:
    return learnt if isinstance(learnt, np.ndarray) else np.full(domains, learnt)
