"""The nonlinear ensemble transform filter (NETF): the weighted mean and covariance.

z̄ ← Σ wᵢzᵢ     A ← √M A (diag(w) − wwᵀ)^(1/2)
"""

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext
from hetpf.filters.stages import Transform
from hetpf.geometry.localization import Domains
from hetpf.kernels.netf import transform_netf
from hetpf.kernels.square_roots import quadratures
from hetpf.kernels.threads import split
from hetpf.settings.schema import AnalysisConfig


def netf(ensemble: Floats, context: StageContext, shares: Floats) -> None:
    rows, active = context.network.domains.rows, context.weighted_domains(shares)
    weights = context.weights(shares)
    split(
        transform_netf,
        shares.size,
        ensemble,
        weights,
        active,
        rows.starts,
        rows.targets,
        *quadratures(),
    )


def build(config: AnalysisConfig, domains: Domains) -> Transform:
    return netf
