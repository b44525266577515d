"""Keep the weights within a Kullback-Leibler divergence of equal ones.

α is the largest in [0, 1] with Σ wᵢ(α) log(Mwᵢ(α)) ≤ kl_limit
"""

from hetpf.filters.rules import Rule
from hetpf.filters.rules.theta import limited
from hetpf.settings.schema import AnalysisConfig


def build(config: AnalysisConfig) -> Rule:
    assert config.kl_limit is not None
    return limited(config.kl_limit, by_kullback_leibler=True)
