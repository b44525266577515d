"""The steps that set up the split of the likelihood before the rule, and adjust it afterwards."""

from dataclasses import dataclass

import numpy as np

from hetpf.filters.split import Split
from hetpf.filters.stages.base import Stage
from hetpf.filters.workspace import Step, Workspace


@dataclass(eq=False)
class Temper(Step):
    """Observe the ensemble, and begin a split of the likelihood to this `power`."""

    power: float
    is_first: bool
    # Whether Kalman stages get a Gaussian approximation, and not just the errors' variances.
    approximates: bool
    # Whether the particle stage gets the narrower taper ρ⁴. Far observations say little about the
    # shape of a domain's distribution, but use up its members.
    narrows: bool

    observes = True

    def __call__(self, work: Workspace) -> None:
        prior = work.observe(work.ensemble)
        distribution = work.distribution if self.approximates else None
        work.split = split = Split(work.likelihood, prior, self.power, distribution)
        work.has_moved = False
        if self.narrows:
            split.particle_taper = split.particle_taper.narrowed
        if self.is_first:
            work.first, offered = split, work.offered
            is_all = offered is work.likelihood
            work.offered_innovations = prior if is_all else offered.observe(work.ensemble)


class ForecastAgain(Step):
    """Renew the forecast between two powers of multiple data assimilation (MDA)."""

    moves = True

    def __call__(self, work: Workspace) -> None:
        assert work.setting.forecast_again is not None
        work.setting.forecast_again(work.ensemble)


class AverageAlpha(Step):
    """Give all domains the mean α of those that an observation reaches: shared_alpha=true."""

    averages = True

    def __call__(self, work: Workspace) -> None:
        split, reached = work.split, work.split.network.reached_domains
        if reached.size:
            split.divide(np.full(split.alpha.size, split.alpha[reached].mean()))


class ComplementTaper(Step):
    """If the particle stage takes αρ⁴ of each observation, give the Kalman stage ρ − αρ⁴."""

    def __call__(self, work: Workspace) -> None:
        split, taper = work.split, work.split.kalman_taper
        if np.count_nonzero(split.alpha):
            taken = split.alpha.repeat(taper.counts) * split.particle_taper.weights
            split.kalman_taper = taper.weighted(taper.weights - taken)
            split.rest = np.ones(split.rest.size)


@dataclass(eq=False)
class UpdateParameters(Step):
    """Give estimated parameters the `kalman` stage alone, with the whole likelihood.

    A parameter's domain is global: it sees every observation, which would collapse its weights.
    It comes before all local transforms, which would spoil its covariances with the predictions.
    """

    kalman: Stage

    def __call__(self, work: Workspace) -> None:
        split = work.split
        if not split.domains.global_count:
            return
        is_global = split.domains.is_global
        if work.likelihood.values.size:
            taper, split.kalman_taper = split.kalman_taper, split.network.nearby
            self.kalman.transform(work, is_global.astype(np.float64))
            split.kalman_taper = taper
        split.alpha = np.where(is_global, 0.0, split.alpha)
        split.rest = np.where(is_global, 0.0, split.rest)
