"""The ETPF, corrected so that its output has exactly the weighted mean and covariance.

    z̄ ← Σ wᵢzᵢ     A ← FΩ,  where F has the columns √(Mwᵢ) (zᵢ − z̄)

Of the rotations Ω that keep the mean, it takes the one that comes nearest to the ETPF's result.
"""

import functools

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Weights
from hetpf.filters.rotation import centred_basis
from hetpf.filters.stages import WeightedTransform, etpf
from hetpf.filters.stages.batches import batches
from hetpf.geometry.localization import Domains
from hetpf.settings.recipe import Recipe


def corrected(
    transport: WeightedTransform, ensemble: Floats, weights: Weights, rng: np.random.Generator
) -> None:
    """Of all ensembles with those two moments, take the nearest to the result of `transport`.

    With F the weighted anomalies, F Fᵀ/M is the wanted covariance, and so it is for F times any
    rotation. The nearest rotation solves a Procrustes problem. Each row counts by its own spread,
    so the units of a field do not matter.
    """
    prior, members = ensemble.copy(), ensemble.shape[1]
    transport(ensemble, weights, rng)
    basis = centred_basis(members)
    for batch, rows in batches(weights.domains, weights.active, members):
        local, weight = prior[rows], weights.values[batch, None]
        mean = (local * weight).sum(axis=2, keepdims=True)
        wanted = (local - mean) * np.sqrt(members * weight)
        units = np.linalg.norm(wanted, axis=2, keepdims=True)
        units[units == 0] = 1.0
        left, singular, _ = np.linalg.svd(wanted / units, full_matrices=False)
        factor = (left * singular[:, None])[..., : members - 1]
        moved = (ensemble[rows] - mean) / units @ basis.T
        outer, _, inner = np.linalg.svd(factor.mT @ moved, full_matrices=False)
        ensemble[rows] = mean + units * (factor @ outer @ inner @ basis)


def build(recipe: Recipe, domains: Domains) -> WeightedTransform:
    return functools.partial(corrected, etpf.build(recipe, domains))
