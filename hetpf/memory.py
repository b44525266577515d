"""All that a filter learns in one analysis for the next.

A memory goes into an analysis, and a new one comes out. Nothing else lasts from one analysis to the
next, so a run that is taken up with its last memory goes on as if it had never stopped. It travels
in checkpoints, in ensemble.nc, in an offline run's memory.nc, and in the result of `analyse`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats

# The entries that hold a value for each domain.
BY_DOMAIN = ("extra_variance", "innovation_ratio", "local_misses")


class Memory(NamedTuple):
    """Those `BY_DOMAIN` are (domains,), or one number for all until something has been learnt.

    Its arrays are never changed in place, so memories may share them.
    """

    # Of inflation=auto: μ, the share of the forecast's variance that is missing.
    extra_variance: Floats | float = 0.0
    # Of recovery: r̄, a running mean of the squared innovation over its expectation.
    innovation_ratio: Floats | float = 1.0
    # Of the outlier limit: a running mean of the squared misses less 1, and the latest misses.
    local_misses: Floats | float = 0.0
    recent_misses: Floats = np.empty(0)
    # How many analyses were screened. It makes each withhold other observations.
    analyses: int = 0

    @property
    def by_domain(self) -> dict[str, Floats]:
        """The arrays (domains,) that have been learnt."""
        entries = {name: getattr(self, name) for name in BY_DOMAIN}
        return {name: values for name, values in entries.items() if np.ndim(values)}

    def with_arrays(self, arrays: Mapping[str, Any]) -> "Memory":
        return self._replace(**arrays)

    def fits(self, domains: int) -> bool:
        return all(values.size == domains for values in self.by_domain.values())
