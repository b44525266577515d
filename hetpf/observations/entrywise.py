"""The built-in observation operators. Each observes a function of every entry, where that lies."""

import numpy as np

from hetpf.arrays import Floats


def log_abs(states: Floats) -> Floats:
    # At zero it is infinite, which the caller reports.
    with np.errstate(divide="ignore"):
        return np.log(np.abs(states))


# The names are those of `settings.observation_keys.BUILT_IN_OPERATORS`.
ENTRYWISE = {"arctan": np.arctan, "log_abs": log_abs}
