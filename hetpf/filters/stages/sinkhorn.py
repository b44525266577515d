"""The second-order ETPF with entropic transport.

    T minimizes Σ Tᵢⱼ(cᵢⱼ + ε mean(c) log Tᵢⱼ),  where cᵢⱼ = ‖zᵢ − zⱼ‖²

The sums of T are the ETPF's, and ε is `sinkhorn_epsilon`. Such a plan shrinks the spread, which the
second-order correction restores.
"""

import functools

from hetpf.filters.stages import WeightedTransform
from hetpf.filters.stages.etpf import by_solver
from hetpf.filters.stages.second_order import corrected
from hetpf.geometry.localization import Domains
from hetpf.kernels.pot_solvers import sinkhorn_solver
from hetpf.settings.recipe import Recipe


def build(recipe: Recipe, domains: Domains) -> WeightedTransform:
    transport = functools.partial(by_solver, sinkhorn_solver(recipe.sinkhorn_epsilon))
    return functools.partial(corrected, transport)
