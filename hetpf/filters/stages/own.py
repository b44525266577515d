"""The user's stage: `stage(ensemble, residuals, rng)`, called for each domain."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.stages.batches import batches, local_misfits
from hetpf.filters.step import Step
from hetpf.user_code import UserFunction


def own_stage(reference: Any) -> Callable[[Floats, Step, Floats], None]:
    function = UserFunction("filter.stages", reference)

    def transform(ensemble: Floats, step: Step, shares: Floats) -> None:
        network = step.network
        chosen = np.logical_and(network.reached, shares)
        for domains, rows in batches(
            network.domains, chosen, ensemble.shape[1], network.nearby.most
        ):
            anomalies, innovation = local_misfits(step, domains, shares)
            residuals = innovation[..., None] - anomalies
            for count, own, misses in zip(
                network.nearby.counts[domains], rows, residuals, strict=True
            ):
                local = ensemble[own].T
                ensemble[own] = function.array(local.shape, local, misses[:count].T, step.rng).T

    return transform
