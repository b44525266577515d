"""The Rössler system."""

import numpy as np


def rhs(state, a, b, c):
    """The time derivative of `state` (members, 3). The other arguments are model.parameters."""
    x, y, z = state.T
    return np.column_stack([-y - z, x + a * y, b + z * (x - c)])
