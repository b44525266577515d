"""Bridging rules. A rule looks at the forecast's misfit, and shares the likelihood out."""

from collections.abc import Callable
from typing import NamedTuple

from hetpf.arrays import Floats
from hetpf.filters.step import Step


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


Rule = Callable[[Step], Shares]
