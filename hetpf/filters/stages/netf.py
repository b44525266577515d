"""The nonlinear ensemble transform filter (NETF): the weighted mean and covariance.

z̄ ← Σ wᵢzᵢ     A ← √M A (diag(w) − wwᵀ)^(1/2)
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Weights
from hetpf.filters.stages import WeightedTransform
from hetpf.geometry.localization import Domains
from hetpf.kernels.netf import transform_netf
from hetpf.kernels.square_roots import quadratures
from hetpf.kernels.threads import split
from hetpf.settings.recipe import Recipe


def netf(ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
    rows = weights.domains.rows
    split(
        transform_netf,
        weights.domains.count,
        ensemble,
        weights.values,
        weights.active,
        rows.starts,
        rows.targets,
        *quadratures(),
    )


def build(recipe: Recipe, domains: Domains) -> WeightedTransform:
    return netf
