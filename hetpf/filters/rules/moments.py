"""α from how far the observed ensemble is from a Gaussian, in the manner of Nerger's LKNETF.

    α = min(max(|skewness|/√M, |excess kurtosis|/M), 1 / (M Σ wᵢ(1)²))

The moments are tapered means over a domain's observations. √M and M are about the largest that M
members can show.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.rules.base import Rule
from hetpf.filters.split import Split


class Moments(Rule):
    def alpha(self, split: Split) -> Floats:
        anomalies, taper = split.innovations.anomalies, split.network.nearby
        members, spread = anomalies.shape[1], anomalies.std(axis=1, keepdims=True)
        scaled = anomalies / np.where(spread > 0, spread, 1.0)
        squares = scaled * scaled
        skewness = (squares * scaled).mean(axis=1)
        kurtosis = (squares * squares).mean(axis=1) - 3 * squares.mean(axis=1)
        sums = taper.total(np.abs(np.column_stack([skewness, kurtosis, np.ones_like(skewness)])))
        shape = np.maximum(sums[:, 0] / np.sqrt(members), sums[:, 1] / members)
        shape /= np.maximum(sums[:, 2], 1e-300)

        logs = split.log_likelihood()
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        sizes = weights.sum(axis=1) ** 2 / (weights * weights).sum(axis=1)
        return np.minimum(shape, np.minimum(sizes / members, 1.0))
