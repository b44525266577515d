"""The ensemble transform particle filter (ETPF).

    zⱼ ← M Σᵢ zᵢTᵢⱼ

The plan T ≥ 0 minimizes Σ Tᵢⱼ‖zᵢ − zⱼ‖², with row sums wᵢ and column sums 1/M. The distance is
over the domain's cost rows. With a single one, sorting finds T.
"""

import math

from hetpf.arrays import Booleans, Floats
from hetpf.errors import DivergenceError
from hetpf.filters.context import StageContext
from hetpf.filters.stages import Transform
from hetpf.geometry.localization import Domains
from hetpf.kernels.network_simplex import transport_domains
from hetpf.kernels.pot_solvers import Solver, exact_solver
from hetpf.kernels.sorted_transport import transport_sorted
from hetpf.kernels.threads import split
from hetpf.kernels.transport import apply_plan, transport_cost
from hetpf.settings.schema import AnalysisConfig


class Transport:
    """Moves the members to equal weights along the plans of `solver`, or the optimal ones."""

    def __init__(self, domains: Domains, solver: Solver | None = None) -> None:
        # None: a kernel serves. Deciding now keeps the slow import of POT out of the cycles.
        is_compiled = domains.has_scalar_cost or domains.count > 1
        self._solver = solver or (None if is_compiled else exact_solver())
        self._is_exact = solver is None

    def __call__(self, ensemble: Floats, context: StageContext, shares: Floats) -> None:
        weights = context.weights(shares)
        self.move(ensemble, context.network.domains, weights, context.weighted_domains(shares))

    def move(self, ensemble: Floats, domains: Domains, weights: Floats, active: Booleans) -> None:
        """Transform the active domains by `weights` (domains, members), in place."""
        rows, cost = (domains.rows.starts, domains.rows.targets), domains.cost
        if self._is_exact and domains.has_scalar_cost:
            split(transport_sorted, domains.count, ensemble, weights, active, *rows, cost.targets)
            return
        # A cost that includes neighbours must not see their analysis.
        prior = ensemble.copy() if domains.count > 1 else ensemble
        if self._solver is None:
            costs = cost.starts, cost.targets, cost.weights
            if split(
                transport_domains, domains.count, ensemble, prior, weights, active, *rows, *costs
            ):
                raise DivergenceError("the particle weights or the transport cost overflowed")
            return
        for domain in active.nonzero()[0].tolist():
            weight = weights[domain]
            if math.isnan(weight.item(0)):  # then all are, and POT would not say so
                raise DivergenceError("the particle weights overflowed")
            distances = transport_cost(
                prior, weight, cost.starts, cost.targets, cost.weights, domain, self._is_exact
            )
            apply_plan(ensemble, self._solver(weight, distances), *rows, domain)


def build(config: AnalysisConfig, domains: Domains) -> Transform:
    return Transport(domains)
