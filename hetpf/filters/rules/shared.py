"""One α for all domains: the mean of another rule's, over the domains that are observed."""

import numpy as np

from hetpf.filters.rules import Rule, Shares
from hetpf.filters.step import Step


def shared(local: Rule) -> Rule:
    def rule(step: Step) -> Shares:
        alpha, reached = local(step).particle, step.network.reached_domains
        return Shares.of(np.full_like(alpha, alpha[reached].mean()) if reached.size else alpha)

    return rule
