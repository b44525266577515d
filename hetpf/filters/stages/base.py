"""What every stage has."""

from typing import ClassVar, Literal

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.split import Split, Weights
from hetpf.filters.workspace import Step, Workspace


class Stage(Step):
    """A transform of the ensemble by one factor of the likelihood.

    A subclass states its traits, and writes `transform`. As a step, a stage first observes the
    ensemble anew if an earlier stage has moved it. It is skipped if it has nothing to take in.
    """

    # Which exponent it takes: 1 − α, α, or both at once.
    kind: Literal["kalman", "particle", "both"] = "kalman"
    # Whether it can transform each of several domains on its own.
    localizes = True
    # Whether a fit may analyse many samples at once, as domains that do not see each other.
    stacks = True
    # Whether, if localized, it cannot be run on one part of the state after another.
    needs_one_tile = False
    # Whether it runs the model, which only a cycling run can.
    needs_model = False
    # If it iterates by itself: its limit, which `iterations` then sets in the place of MDA.
    most_iterations: int | None = None
    # Its fields that `filter.parameters` may set, all of which are positive numbers.
    parameters: ClassVar[tuple[str, ...]] = ()
    # False if it gets the whole ensemble, and applies the taper and the likelihood by itself.
    is_by_domain = True
    # Whether it solves a transport problem, and so has a cost.
    transports = False
    # Whether it then corrects the covariance, for which it needs all rows of a domain at once.
    corrects = False
    # Whether it works with α, but knows only Gaussian errors.
    needs_gaussian_errors = False
    # Whether it has work even at an exponent of 0.
    always_acts = False

    observes = moves = True

    def transform(self, work: Workspace, exponents: Floats) -> None:
        """Change `work.ensemble` in place, by `work.split` to these `exponents` (domains,)."""
        raise NotImplementedError

    def exponents(self, split: Split) -> Floats | None:
        """Return this stage's exponents (domains,), or None if it has nothing to do."""
        exponents = split.rest if self.kind == "kalman" else split.alpha
        # The first exponent mostly settles it, and is quicker to read than a count.
        has_work = self.always_acts or exponents.item(0) or np.count_nonzero(exponents)
        return exponents if has_work and split.likelihood.values.size else None

    def __call__(self, work: Workspace) -> None:
        exponents = self.exponents(work.split)
        if exponents is not None:
            if work.has_moved:
                work.split.see(work.observe(work.ensemble))
            self.transform(work, exponents)
            work.has_moved = True


class ParticleStage(Stage):
    """A stage that turns weighted members into equally weighted ones. A subclass writes `resample`.

    If it `always_acts`, it follows a Kalman stage, and takes all that the Gaussian approximation
    has missed of the true likelihood.
    """

    kind = "particle"

    def resample(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        """Change `ensemble` (rows, members) in place, in the domains that are active."""
        raise NotImplementedError

    def transform(self, work: Workspace, exponents: Floats) -> None:
        weights = work.split.remaining_weights() if self.always_acts else work.split.weights()
        self.resample(work.ensemble, weights, work.rng)
