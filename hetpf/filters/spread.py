"""Give spread back to the ensemble after the stages. Both ways go by the inflated forecast."""

from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.ensemble_size import members_per_dimension
from hetpf.filters.inflation import inflate
from hetpf.filters.workspace import Step, Workspace
from hetpf.memory import for_each_domain
from hetpf.observations.approximation import centred

# About how far chance takes r̄ above its true value.
_CHANCE_RATIO = 0.5


@dataclass(eq=False)
class RTPS(Step):
    """Relaxation to prior spread, the posterior inflation of Whitaker and Hamill (2012).

    σ ← σ + relaxation × (the forecast's σ − σ),  in each row
    """

    relaxation: float

    moves = True

    def __call__(self, work: Workspace) -> None:
        before, now = work.inflation * work.forecast.std(axis=1), work.ensemble.std(axis=1)
        active = work.likelihood.network.reached_rows & (now > 0)
        lost = np.divide(before - now, now, out=np.zeros(now.size), where=active)
        inflate(work.ensemble, 1 + self.relaxation * lost)


@dataclass(eq=False)
class Rejuvenation(Step):
    """Add random combinations of the forecast's anomalies A, with a mean of zero.

    zⱼ ← zⱼ + β A ξⱼ / √(M − 1),  where ξⱼ is standard normal
    """

    beta: float

    moves = True

    def betas(self, work: Workspace) -> Floats | float:
        """Return β: one number, or (rows,)."""
        return self.beta

    def __call__(self, work: Workspace) -> None:
        betas = work.likelihood.network.where_reached(self.betas(work) * work.inflation, 0.0)
        (rows, members), loops = work.ensemble.shape, kernels.ensemble
        # A state with few rows needs fewer random numbers. A part of a state must draw them all, so
        # that it gets the same combinations as the other parts.
        if work.is_whole_state and rows < members:
            noise = work.rng.standard_normal((rows, members))
            loops.rejuvenate_few_rows(work.ensemble, work.forecast, betas, noise)
        else:
            noise = work.rng.standard_normal((members, members))
            blocks = -(-rows // loops.ROWS_PER_BLOCK)
            kernels.threads.split(
                loops.rejuvenate, blocks, work.ensemble, work.forecast, betas, noise
            )


@dataclass(eq=False)
class Recovery(Rejuvenation):
    """Rejuvenate more while a domain's innovations point to filter divergence.

        β ← β + recovery × (r̄ − 1.5)

    r̄ is a running mean of the squared innovation over its expectation. It also moves by chance, so
    if it `fades` it counts only above 1.5 + 0.5 log p, with the p of `ensemble_size.py`.
    """

    recovery: float
    fades: bool
    innovation_ratio: Floats | float = 1.0  # r̄

    saved = by_domain = ("innovation_ratio",)

    def betas(self, work: Workspace) -> Floats:
        network = work.likelihood.network
        prior = centred(work.distribution, work.likelihood, work.first.prior)
        logs = members_per_dimension(network, work.forecast.shape[1]).logs
        self.innovation_ratio, betas = kernels.adaptive.learn_recovery(
            prior.anomalies,
            prior.innovation,
            network.nearby.arrays,
            for_each_domain(self.innovation_ratio, logs.size),
            self.fades * _CHANCE_RATIO,
            logs,
            self.beta,
            self.recovery,
        )
        return network.domains.by_row(betas)
