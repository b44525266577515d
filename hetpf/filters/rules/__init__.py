"""Rules. A rule looks at the forecast's misfit, and picks α for each domain.

A rule is a file here with a function `build(config)`. It is declared by a `rule` key of the same
name in `settings/schema.py` or, if it takes no number, in the catalogue's NAMED_RULES. In the
files' equations, wᵢ(α) are the members' weights under the likelihood to the power α.
"""

from collections.abc import Callable
from typing import NamedTuple

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext


class Shares(NamedTuple):
    """α and 1 − α for each domain, and whether either is anywhere above zero."""

    particle: Floats
    kalman: Floats
    any_particle: bool
    any_kalman: bool

    @classmethod
    def of(cls, alpha: Floats) -> "Shares":
        rest = 1.0 - alpha
        return cls(alpha, rest, bool(alpha.any()), bool(rest.any()))


Rule = Callable[[StageContext], Shares]
