"""One α for all cycles and domains.

α = alpha
"""

import functools

import numpy as np

from hetpf.filters.rules import Rule, Shares


def fixed(alpha: float) -> Rule:
    shares = functools.cache(lambda domains: Shares.of(np.full(domains, float(alpha))))
    return lambda context: shares(context.network.domains.count)
