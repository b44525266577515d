"""The filters as the papers write them: dense, slow, and sharing no code with the package.

Ensembles are (members, state).
"""

import numpy as np
import ot


def taper(t):
    if t <= 1:
        return 1 - 5 / 3 * t**2 + 5 / 8 * t**3 + t**4 / 2 - t**5 / 4
    if t < 2:
        return -2 / (3 * t) + 4 - 5 * t + 5 / 3 * t**2 + 5 / 8 * t**3 - t**4 / 2 + t**5 / 12
    return 0.0


def normalized(logs):
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def weights(observed, values, precision):
    misses = observed - values
    return normalized(-0.5 * np.einsum("mi,ij,mj->m", misses, precision, misses))


def particle_transform(points, weights):
    """D, such that the analysis is Dᵀ times the ensemble."""
    members = len(points)
    cost = ((points[:, None] - points) ** 2).sum(axis=2)
    return members * ot.emd(weights, np.full(members, 1 / members), cost / cost.max())


def kalman_transform(observed, values, precision):
    members, mean = len(observed), observed.mean(axis=0)
    anomalies = observed - mean
    spectrum, basis = np.linalg.eigh(
        np.eye(members) + anomalies @ precision @ anomalies.T / (members - 1)
    )
    root = basis / np.sqrt(spectrum) @ basis.T
    shift = root @ root @ anomalies @ precision @ (values - mean) / (members - 1)
    return shift[:, None] + root


def hybrid(ensemble, operator, values, domains, alpha, particle_first=True):
    """`domains` lists (entries, entries of the cost, tapered precision matrix)."""
    for is_particle in (particle_first, not particle_first):
        observed, result = operator(ensemble), ensemble.copy()
        for entries, cost, precision in domains:
            if is_particle:
                local = weights(observed, values, alpha * precision)
                transform = particle_transform(ensemble[:, cost], local)
            else:
                transform = kalman_transform(observed, values, (1 - alpha) * precision)
            result[:, entries] = transform.T @ ensemble[:, entries]
        ensemble = result
    return ensemble


def weighted_moments(ensemble, weights):
    mean = weights @ ensemble
    return mean, (ensemble - mean).T * weights @ (ensemble - mean)
