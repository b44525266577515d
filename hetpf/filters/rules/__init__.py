"""Rules. A rule looks at the evidence on the forecast, and picks α for each domain.

A rule is a file here with a function `build(recipe)`. It is declared by a `rule` key of the same
name in `settings/schema.py` or, if it takes no number, in the catalogue's NAMED_RULES. In the
files' equations, wᵢ(α) are the members' weights under the likelihood to the power α.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.filters.evidence import Evidence


class Shares(NamedTuple):
    """α and 1 − α for each domain, and whether either is anywhere above zero."""

    particle: Floats
    kalman: Floats
    any_particle: bool
    any_kalman: bool

    @classmethod
    def of(cls, alpha: Floats) -> "Shares":
        rest = 1.0 - alpha
        return cls(alpha, rest, bool(np.count_nonzero(alpha)), bool(np.count_nonzero(rest)))

    def only(self, domains: Booleans) -> "Shares":
        """With both at zero in all other domains."""
        particle, kalman = (
            np.where(domains, self.particle, 0.0),
            np.where(domains, self.kalman, 0.0),
        )
        return Shares(particle, kalman, bool(particle.any()), bool(kalman.any()))


Rule = Callable[[Evidence], Shares]
