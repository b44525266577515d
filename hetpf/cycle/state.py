"""Take and restore the state of a run's parts, as plain values and arrays."""

from typing import Any

import numpy as np

# Random streams. Runs with one seed share the first two, whatever their filter or M.
TRUTH, OBSERVATIONS, FIRST_ENSEMBLE, FILTER, MODEL_NOISE, PLACES, PRIORS, FORECAST = range(8)


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([purpose, seed]))


class Stateful:
    """`saved` names the attributes that change as a run goes on.

    These names are the checkpoint format: a change needs a new version and a migration.
    """

    saved: tuple[str, ...] = ()

    def snapshot(self) -> dict[str, Any]:
        state = {}
        for name in self.saved:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                value = value.snapshot()
            elif isinstance(value, np.random.Generator):
                value = value.bit_generator.state
            state[name] = value
        return state

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.saved:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                value.restore(state[name])
            elif isinstance(value, np.random.Generator):
                value.bit_generator.state = state[name]
            else:
                setattr(self, name, state[name])
