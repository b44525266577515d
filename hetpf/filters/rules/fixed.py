"""One α for all cycles and domains."""

import functools

import numpy as np

from hetpf.filters.rules import Rule, Shares


def fixed(alpha: float) -> Rule:
    shares = functools.cache(lambda domains: Shares.of(np.full(domains, float(alpha))))
    return lambda step: shares(step.network.domains.count)
