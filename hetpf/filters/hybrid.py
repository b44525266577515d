"""A filter: inflate, let a rule share the likelihood out, run the stages, rejuvenate.

Bounds, if there are any, are restored after each of these steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.bounds import Bounds
from hetpf.filters.context import StageContext
from hetpf.filters.riders import LocalSecondStage
from hetpf.filters.rules import Rule, Shares
from hetpf.filters.spread import SpreadControl
from hetpf.filters.stages import Transform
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
    spread: SpreadControl
    distribution: Distribution | None = None
    local_second_stage: LocalSecondStage | None = None
    bounds: Bounds | None = None
    # Whether the particle stage has a narrower taper.
    narrow: bool = False

    def hold(self, ensemble: Floats, counted: bool = True) -> None:
        """Keep the bounds, in place."""
        if self.bounds is not None:
            self.bounds.hold(ensemble, counted)

    def analyse(
        self,
        forecast: Floats,
        likelihood: Likelihood,
        rng: np.random.Generator,
        powers: Sequence[float] = (1.0,),
        forecast_again: Callable[[Floats], None] | None = None,
    ) -> FilterOutput:
        """`forecast` (rows, members) is not changed.

        The likelihood is given in `powers` that sum to 1. Between two of them, `forecast_again`
        renews the ensemble in place. The output's α and context are those of the first.
        """
        if self.bounds is not None:
            self.bounds.begin()
        ensemble, factors = self.spread.inflated(forecast, likelihood)
        output = self._run_stages(ensemble, likelihood, rng, powers[0])
        for power in powers[1:]:
            assert forecast_again is not None
            forecast_again(ensemble)
            self._run_stages(ensemble, likelihood, rng, power)
        misfit = output.context.forecast_misfit
        self.spread.restore(ensemble, forecast, factors, likelihood.network, misfit, rng)
        self.hold(ensemble)
        return output

    def _run_stages(
        self, ensemble: Floats, likelihood: Likelihood, rng: np.random.Generator, power: float
    ) -> FilterOutput:
        self.hold(ensemble)
        particle_first = self.stages[0].takes_alpha
        context = StageContext(
            ensemble, likelihood, rng, self.distribution, particle_first, power, self.narrow
        )
        shares = self.rule(context)
        if (count := likelihood.network.domains.global_count) and len(self.stages) == 2:
            # A global domain sees every observation, which would collapse its weights.
            shares = Shares.of(np.append(shares.particle[:-count], np.zeros(count)))
        if context.is_narrow and shares.any_particle:
            context.leave_rest(shares.particle)
            shares = shares._replace(kalman=np.ones_like(shares.kalman), any_kalman=True)
        if count and particle_first and shares.any_particle and self.local_second_stage is None:
            shares = self._global_domains_first(ensemble, context, shares)
        work = [
            (transform, shares.particle if takes_alpha else shares.kalman)
            for transform, takes_alpha, always in self.stages
            if always or (shares.any_particle if takes_alpha else shares.any_kalman)
        ]
        if not likelihood.values.size:
            return FilterOutput(ensemble, shares.particle, context)
        (first, first_shares), (last, last_shares) = work[0], work[-1]
        if len(work) == 1:
            first(ensemble, context, first_shares)
        elif self.local_second_stage is None:
            first(ensemble, context, first_shares)
            self.hold(ensemble)
            context.observe(ensemble)
            last(ensemble, context, last_shares)
        else:
            local = self.local_second_stage.run_first(first, ensemble, context, first_shares)
            self.hold(ensemble)
            last(ensemble, local, last_shares)
            context.sizes = context.sizes if particle_first else local.sizes
        self.hold(ensemble)
        return FilterOutput(ensemble, shares.particle, context)

    def _global_domains_first(
        self, ensemble: Floats, context: StageContext, shares: Shares
    ) -> Shares:
        """Run their Kalman stage before local transforms change what it sees. Return the rest."""
        if len(self.stages) == 1 or not context.innovation.size:
            return shares
        domains = context.network.domains
        is_global = np.arange(domains.count) >= domains.count - domains.global_count
        self.stages[1].transform(ensemble, context, is_global.astype(np.float64))
        return shares._replace(kalman=np.where(is_global, 0.0, shares.kalman))
