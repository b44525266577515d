"""The second-order ETPF with entropic transport.

    T minimizes Σ Tᵢⱼ(cᵢⱼ + ε mean(c) log Tᵢⱼ),  where cᵢⱼ = ‖zᵢ − zⱼ‖²

The sums of T are the ETPF's, and ε is `sinkhorn_epsilon`. Such a plan shrinks the spread, which the
second-order correction restores.
"""

from hetpf.filters.stages import Transform
from hetpf.filters.stages.second_order import SecondOrder
from hetpf.geometry.localization import Domains
from hetpf.kernels.pot_solvers import sinkhorn_solver
from hetpf.settings.schema import AnalysisConfig


def build(config: AnalysisConfig, domains: Domains) -> Transform:
    return SecondOrder(domains, sinkhorn_solver(config.sinkhorn_epsilon))
