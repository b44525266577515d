"""The iterative ensemble Kalman smoother (iEnKS) of Bocquet and Sakov (2014), also localized.

It acts on the ensemble of `lag` cycles ago, whose members it writes as z̄ + A(w + Tᵢ). From w = 0
and T = I, Gauss-Newton steps minimize (M − 1)‖w‖² + γdᵀR⁻¹d. For each, the members are forecast to
the present, which gives Y and d, and the model's sensitivity S = YT⁻¹:

    H = (M − 1)I + γSᵀR⁻¹S     Δw = H⁻¹(γSᵀR⁻¹d − (M − 1)w)     T ← (H/(M − 1))^(−1/2)

It has converged once ΔwᵀHΔw, the step's squared length in posterior variances, is small. If a step
has raised the cost, or made the model fail, half of it is taken back. Each domain has its own w
and T, as in Bocquet (2016).
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.filters.stages.base import Stage
from hetpf.filters.stages.batches import batches, local_innovations
from hetpf.filters.workspace import Workspace

# A smaller limit has not lowered the error on any of the standard set-ups.
_CONVERGED = 0.005


class IEnKS(Stage):
    is_by_domain = False
    needs_model = True
    most_iterations = 1

    def transform(self, work: Workspace, exponents: Floats) -> None:
        ensemble, split, forecast_again = work.ensemble, work.split, work.setting.forecast_again
        members, moved = ensemble.shape[1], np.logical_and(split.network.reached, exponents)
        domains, places = np.flatnonzero(moved), np.cumsum(moved) - 1
        if not domains.size:
            return
        prior, groups = ensemble.copy(), list(batches(split.domains, moved, members, members))
        anomalies, identity = prior - prior.mean(axis=1, keepdims=True), np.eye(members)
        # These are (domains, members, 1), (domains, members, members) and (domains, 1, 1).
        w = last_w = np.zeros((domains.size, members, 1))
        transform = inverse = np.broadcast_to(identity, (domains.size, members, members))
        last_cost, has_failed = np.full((domains.size, 1, 1), np.inf), False

        for iteration in range(self.most_iterations or 1):
            if has_failed:
                w = (w + last_w) / 2
            else:
                observed, innovation = local_innovations(split, domains, exponents)
                sensitivity, innovation = observed @ inverse, innovation[..., None]
                values, vectors = np.linalg.eigh(
                    sensitivity.mT @ sensitivity / (members - 1) + identity
                )
                values = np.maximum(values[..., None], 1.0)
                descent = vectors.mT @ (sensitivity.mT @ innovation / (members - 1) - w)
                length = (members - 1) * (descent**2 / values).sum() / domains.size
                if iteration and length < _CONVERGED:
                    return
                cost = (members - 1) * w.mT @ w + innovation.mT @ innovation
                is_worse = cost > last_cost + 1.0
                new = np.where(is_worse, (w + last_w) / 2, w + vectors @ (descent / values))
                w, last_w, last_cost = (
                    new,
                    np.where(is_worse, last_w, w),
                    np.where(is_worse, last_cost, cost),
                )
                roots = np.sqrt(values)
                transform, inverse = vectors @ (vectors.mT / roots), vectors @ (vectors.mT * roots)
            change = w + transform - identity
            for batch, rows in groups:
                ensemble[rows] = prior[rows] + anomalies[rows] @ change[places[batch]]
            if forecast_again is None:
                return
            try:
                forecast_again(ensemble)
                split.see(work.observe(ensemble))
                has_failed = False
            except DivergenceError:
                has_failed = True
