"""One α for all domains, from another rule's αₖ.

α = the mean of αₖ over the domains k that are observed
"""

import numpy as np

from hetpf.filters.context import StageContext
from hetpf.filters.rules import Rule, Shares


def shared(local: Rule) -> Rule:
    def rule(context: StageContext) -> Shares:
        alpha, reached = local(context).particle, context.network.reached_domains
        return Shares.of(np.full_like(alpha, alpha[reached].mean()) if reached.size else alpha)

    return rule
