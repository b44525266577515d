"""The skewness rule where the members are few, and α towards 1 as they grow plentiful.

With the p of `filters/plenty.py` above 1, and the evidence of skewness e of `skewness.py`:

    α is the largest up to M/(M + 50) + e with 1 / Σ wᵢ(α)² ≥ 2M/(1 + p)

That size falls from M to a constant, sixteen members for each dimension, so any likelihood goes to
the particle stage in the end. The first bound leaves the Kalman stage a share while the forecast
looks Gaussian, because its sampling error is the smaller one there.
"""

import numpy as np

from hetpf.filters.evidence import Evidence
from hetpf.filters.plenty import plenty
from hetpf.filters.rules import Rule, Shares
from hetpf.filters.rules.skewness import limits_by_skewness, within
from hetpf.settings.recipe import Recipe

# With so many members, each stage gets half of the likelihood of a Gaussian forecast.
_MEMBERS_FOR_HALF = 50


def build(recipe: Recipe) -> Rule:
    def rule(evidence: Evidence) -> Shares:
        members = evidence.anomalies.shape[1]
        unevenness, most, skewed = limits_by_skewness(recipe, evidence)
        surplus = plenty(recipe, evidence.network, members)
        if surplus.is_anywhere:
            unevenness = np.maximum(unevenness, np.log((1 + surplus.ratios) / 2))
            if_gaussian = members / (members + _MEMBERS_FOR_HALF)
            most = np.where(surplus.ratios > 1, if_gaussian + skewed, most)
        return within(evidence, unevenness, most)

    return rule
