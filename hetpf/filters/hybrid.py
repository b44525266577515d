"""A filter: inflate, let a rule share the likelihood out, run the stages, rejuvenate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.distributions import Distribution
from hetpf.filters.likelihood import Likelihood
from hetpf.filters.rules import Rule
from hetpf.filters.step import Step
from hetpf.kernels.ensemble import ROWS_PER_BLOCK, inflate, rejuvenate, rejuvenate_few_rows
from hetpf.kernels.threads import split


class Stage(NamedTuple):
    """`transform(ensemble, step, shares)` works in place, with one share for each domain."""

    transform: Callable[[Floats, Step, Floats], None]
    takes_alpha: bool
    # Whether it has work even at a share of 0.
    always: bool = False


class Outcome(NamedTuple):
    """The analysis (rows, members), α (domains,), and the step that led there."""

    ensemble: Floats
    alpha: Floats
    step: Step


@dataclass
class Filter:
    stages: Sequence[Stage]
    rule: Rule
    beta: float = 0.0
    inflation: float = 1.0
    distribution: Distribution | None = None

    def analyse(
        self, forecast: Floats, likelihood: Likelihood, rng: np.random.Generator
    ) -> Outcome:
        """`forecast` (rows, members) is not changed, nor is a domain that nothing observes."""
        active = likelihood.network.reached_rows
        ensemble = forecast.copy()
        if self.inflation != 1.0:
            split(inflate, len(ensemble), ensemble, active, self.inflation)
        step = Step(ensemble, likelihood, self.distribution, self.stages[0].takes_alpha, rng)
        shares = self.rule(step)
        changed = False
        for transform, takes_alpha, always in self.stages if likelihood.values.size else ():
            share = shares.particle if takes_alpha else shares.kalman
            if always or (shares.any_particle if takes_alpha else shares.any_kalman):
                if changed:
                    step.observe(ensemble)
                transform(ensemble, step, share)
                changed = True
        if self.beta:
            rows, members = ensemble.shape
            noise = rng.standard_normal((min(rows, members), members))
            # The anomalies are those of the inflated forecast.
            arguments = ensemble, forecast, active, noise, self.beta * self.inflation
            if rows < members:
                rejuvenate_few_rows(*arguments)
            else:
                split(rejuvenate, -(-rows // ROWS_PER_BLOCK), *arguments)
        return Outcome(ensemble, shares.particle, step)
