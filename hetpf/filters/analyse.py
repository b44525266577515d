"""One analysis of a state that is in memory: the phases in a row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.build import Filter
from hetpf.filters.phases import Sharing, first_stage, inflate, restore, second_stage, share
from hetpf.memory import Memory
from hetpf.observations.approximation import StandIn
from hetpf.observations.likelihood import Likelihood, Misfit, Network
from hetpf.observations.quality_control import Screening, Verdict


@dataclass(slots=True)
class Analysed:
    ensemble: Floats  # (rows, members)
    memory: Memory
    # What was assimilated, and the inflated forecast's misfit to it.
    likelihood: Likelihood
    misfit: Misfit
    # What became of all that was offered, if it was screened.
    verdict: Verdict | None
    # The inflated forecast's misfit to all of that, if some was left out.
    misfit_to_all: Misfit | None
    alpha: Floats  # (domains,)
    sizes: Floats | None  # (domains,) the effective sample sizes, if there were weights
    # Those that were fitted to `misfit`, if they stand for all that was offered.
    stand_ins: StandIn | None = None

    def of_reached(self) -> tuple[Floats, Floats]:
        """α and the effective sizes of the local domains that an observation reaches."""
        return of_reached(self.likelihood.network, self.alpha, self.sizes, self.ensemble.shape[1])


def of_reached(
    network: Network, alpha: Floats, sizes: Floats | None, members: int
) -> tuple[Floats, Floats]:
    reached = network.reached_domains
    if sizes is None:
        return alpha[reached], np.full(reached.size, float(members))
    return alpha[reached], sizes[reached]


def analyse(
    filter: Filter,
    screening: Screening | None,
    forecast: Floats,
    offered: Likelihood,
    memory: Memory,
    rng: np.random.Generator,
    powers: Sequence[float] = (1.0,),
    forecast_again: Callable[[Floats], None] | None = None,
) -> Analysed:
    """`forecast` (rows, members) is not changed.

    The likelihood is given in `powers` that sum to 1. Between two of them, `forecast_again` renews
    the ensemble in place. The α, sizes and misfit that come out are those of the first.
    """
    likelihood, verdict = offered, None
    if screening is not None:
        verdict, memory = screening.screen(offered, forecast, memory)
        likelihood = verdict.judged.only(verdict.kept)
    if filter.bounds is not None:
        filter.bounds.begin()

    ensemble, factors, memory = inflate(filter, forecast, likelihood, likelihood.observe, memory)
    filter.hold(ensemble)
    of_all = None
    if verdict is not None and likelihood is not verdict.judged:
        of_all = verdict.judged.observe(ensemble)
    sharing, sizes = _assimilate(filter, ensemble, likelihood, powers[0], rng)
    for power in powers[1:]:
        assert forecast_again is not None
        forecast_again(ensemble)
        filter.hold(ensemble)
        _assimilate(filter, ensemble, likelihood, power, rng)
    memory = restore(filter, ensemble, forecast, factors, sharing, memory, rng)
    filter.hold(ensemble)
    alpha = sharing.shares.particle
    stand_ins = sharing.shared.stand_ins if of_all is None else None
    return Analysed(
        ensemble, memory, likelihood, sharing.misfit, verdict, of_all, alpha, sizes, stand_ins
    )


def _assimilate(
    filter: Filter, ensemble: Floats, likelihood: Likelihood, power: float, rng: np.random.Generator
) -> tuple[Sharing, Floats | None]:
    sharing = share(filter, likelihood, likelihood.observe(ensemble), power)
    halfway = first_stage(filter, ensemble, sharing, rng)
    filter.hold(ensemble)
    sizes = second_stage(filter, ensemble, sharing, halfway, likelihood.observe, rng)
    filter.hold(ensemble)
    return sharing, sizes
