"""α from how far the observed ensemble is from a Gaussian, after Nerger's LKNETF."""

import numpy as np

from hetpf.filters.rules import Shares
from hetpf.filters.step import Step


def moments(step: Step) -> Shares:
    """α = min(max(|skewness|/√M, |excess kurtosis|/M), effective size/M).

    The moments are tapered means over a domain's observations. √M and M are about the largest
    that M members can show. The effective size is that of the whole likelihood.
    """
    members, nearby = step.anomalies.shape[1], step.network.nearby
    spread = step.anomalies.std(axis=1, keepdims=True)
    scaled = step.anomalies / np.where(spread > 0, spread, 1.0)
    squares = scaled * scaled
    skewness = (squares * scaled).mean(axis=1)
    kurtosis = (squares * squares).mean(axis=1) - 3 * squares.mean(axis=1)
    sums = nearby.total(np.abs(np.column_stack([skewness, kurtosis, np.ones_like(skewness)])))
    shape = np.maximum(sums[:, 0] / np.sqrt(members), sums[:, 1] / members)
    shape /= np.maximum(sums[:, 2], 1e-300)

    logs = step.log_likelihood()
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    sizes = weights.sum(axis=1) ** 2 / (weights * weights).sum(axis=1)
    return Shares.of(np.minimum(shape, np.minimum(sizes / members, 1.0)))
