"""A filter: inflate, let a rule share the likelihood out, run the stages, rejuvenate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext
from hetpf.filters.rules import Rule
from hetpf.filters.stages import Transform
from hetpf.kernels.ensemble import ROWS_PER_BLOCK, inflate, rejuvenate, rejuvenate_few_rows
from hetpf.kernels.threads import split
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Likelihood


class Stage(NamedTuple):
    transform: Transform
    takes_alpha: bool
    # Whether it has work even at a share of 0.
    always: bool = False


class FilterOutput(NamedTuple):
    """The analysis (rows, members), α (domains,), and what the stages saw."""

    ensemble: Floats
    alpha: Floats
    context: StageContext


@dataclass
class Filter:
    stages: Sequence[Stage]
    rule: Rule
    beta: float = 0.0
    inflation: float = 1.0
    distribution: Distribution | None = None

    def analyse(
        self, forecast: Floats, likelihood: Likelihood, rng: np.random.Generator
    ) -> FilterOutput:
        """`forecast` (rows, members) is not changed, nor is a domain that nothing observes."""
        active = likelihood.network.reached_rows
        ensemble = forecast.copy()
        if self.inflation != 1.0:
            split(inflate, len(ensemble), ensemble, active, self.inflation)
        context = StageContext(
            ensemble, likelihood, self.distribution, self.stages[0].takes_alpha, rng
        )
        shares = self.rule(context)
        changed = False
        for transform, takes_alpha, always in self.stages if likelihood.values.size else ():
            share = shares.particle if takes_alpha else shares.kalman
            if always or (shares.any_particle if takes_alpha else shares.any_kalman):
                if changed:
                    context.observe(ensemble)
                transform(ensemble, context, share)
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
        return FilterOutput(ensemble, shares.particle, context)
