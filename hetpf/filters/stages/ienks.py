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

# In posterior variances: a step of 0.07 spreads is far below the analysis's own error.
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
        anomalies = prior - prior.mean(axis=1, keepdims=True)
        # H/(M − 1) = I + VVᵀ, where V's columns are orthogonal, with the squared lengths r² − 1.
        # So T = I − V diag(1/(r² + r))Vᵀ, and its inverse is I + V diag(1/(r + 1))Vᵀ.
        w = last_w = v = np.zeros((domains.size, members, 1))
        r, last_cost = np.ones((domains.size, 1, 1)), np.full((domains.size, 1, 1), np.inf)
        has_failed = False

        for iteration in range(self.most_iterations or 1):
            if has_failed:
                w = (w + last_w) / 2
            else:
                y, d = local_innovations(split, domains, exponents / (members - 1))
                s, d = y + (y @ v / (r + 1)) @ v.mT, d[..., None]
                v, r = _factor(s)
                descent = s.mT @ d - w
                step = descent - (v / r**2) @ (v.mT @ descent)
                if iteration and (members - 1) * (step * descent).sum() / domains.size < _CONVERGED:
                    return
                cost = (members - 1) * (w.mT @ w + d.mT @ d)
                is_worse = cost > last_cost + 1.0
                new = np.where(is_worse, (w + last_w) / 2, w + step)
                w, last_w = new, np.where(is_worse, last_w, w)
                last_cost = np.where(is_worse, last_cost, cost)
            for batch, rows in groups:
                a, at = anomalies[rows], places[batch]
                shrinkage = (a @ v[at] / (r[at] ** 2 + r[at])) @ v[at].mT
                ensemble[rows] = prior[rows] + a @ w[at] - shrinkage
            if forecast_again is None:
                return
            try:
                forecast_again(ensemble)
                split.see(work.observe(ensemble))
                has_failed = False
            except DivergenceError:
                has_failed = True


def _factor(s: Floats) -> tuple[Floats, Floats]:
    """Return V (domains, members, k) and r (domains, 1, k) for S (domains, nearby, members).

    VVᵀ is SᵀS, and k is the smaller of `nearby` and `members`.
    """
    is_wide = s.shape[1] < s.shape[2]
    values, vectors = np.linalg.eigh(s @ s.mT if is_wide else s.mT @ s)
    values = np.maximum(values[:, None], 0.0)
    return s.mT @ vectors if is_wide else vectors * np.sqrt(values), np.sqrt(1 + values)
