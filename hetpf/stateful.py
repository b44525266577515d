"""Take and restore the state of a run's parts, as plain values and arrays."""

from typing import Any

import numpy as np


class Stateful:
    """`saved` names the attributes that change as a run goes on.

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
