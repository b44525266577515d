"""What every rule has, and the simplest one."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.split import Split
from hetpf.filters.workspace import Step, Workspace


class Rule(Step):
    # Whether a particle stage that comes first gets a narrower taper.
    narrows_taper = False
    # Whether the effective sample size is the user's own choice, however small.
    sets_effective_size = False

    def alpha(self, split: Split) -> Floats:
        """Return α (domains,), from 0 to 1."""
        raise NotImplementedError

    def __call__(self, work: Workspace) -> None:
        work.split.divide(self.alpha(work.split))


class Fixed(Rule):
    """One α for all domains. It is NaN for a lone stage of unknown kind, whose exponent is 1."""

    def __init__(self, value: float) -> None:
        self.value = value
        # Making these arrays anew would take a noticeable part of a small model's cycle.
        self._exponents: dict[tuple[float, int], tuple[Floats, Floats]] = {}

    def __call__(self, work: Workspace) -> None:
        split = work.split
        key = self.value, split.domains.count
        if key not in self._exponents:
            alpha = np.full(split.domains.count, self.value)
            self._exponents[key] = alpha, 1.0 - np.nan_to_num(alpha)
        split.alpha, split.rest = self._exponents[key]
