"""The user's stage, called for each domain.

ensemble ← stage(ensemble, residuals, rng),  where residualsᵢ = √share R^(−1/2) (y − Hzᵢ)
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Evidence
from hetpf.filters.stages import GaussianTransform
from hetpf.filters.stages.batches import batches, local_misfits
from hetpf.user_code.calling import UserFunction


def own_stage(reference: Any) -> GaussianTransform:
    function = UserFunction("filter.stages", reference)

    def transform(
        ensemble: Floats, evidence: Evidence, shares: Floats, rng: np.random.Generator
    ) -> None:
        network = evidence.network
        chosen = np.logical_and(network.reached, shares)
        for domains, rows in batches(
            network.domains, chosen, ensemble.shape[1], network.nearby.most
        ):
            anomalies, innovation = local_misfits(evidence, domains, shares)
            residuals = innovation[..., None] - anomalies
            for count, own, misses in zip(
                network.nearby.counts[domains], rows, residuals, strict=True
            ):
                local = ensemble[own].T
                ensemble[own] = function.array(local.shape, local, misses[:count].T, rng).T

    return transform
