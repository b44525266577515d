"""Give the particle stage more where the predicted observations are skewed, and M is large.

    e = the tapered mean of their squared skewness, less a Gaussian sample's, within [0, 1]
    m = (M − 8)/16, within [0, 1]
    n = the tapered sum of v/(1 + v), where v is an observation's forecast variance over its error's
    α is the largest up to (M − 8)/110 + m e with 1 / Σ wᵢ(α)² ≥ (1 − 0.15 m (1 + e)(1 − n²/M²)) M

The θ rule alone would give weak observations to the particle stage entirely, where it adds nothing
but sampling error. The limit alone would let precise observations collapse the weights. n counts
the directions that the observations pin down. From n = M on, the Kalman stage needs every member,
and α is 0, as it is with up to 8 members. The numbers come from the benchmarks.

A particle stage that comes first has a narrower taper under this rule: see `evidence.py`. It
then sees less, and 55 takes the place of 110.
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Evidence
from hetpf.filters.rules import Rule, Shares
from hetpf.kernels.compiling import kernel
from hetpf.kernels.local_misfits import tapered_sum
from hetpf.kernels.simd import LANES, full, load_within, total
from hetpf.kernels.threads import split
from hetpf.kernels.vectors import dot
from hetpf.kernels.weights import solve_alpha
from hetpf.settings.recipe import Recipe

_TOO_FEW, _ENOUGH, _MEMBERS_FOR_ALL, _LOST_SIZE = 8, 24, 110, 0.15


def build(recipe: Recipe) -> Rule:
    def rule(evidence: Evidence) -> Shares:
        unevenness, most, _ = limits_by_skewness(recipe, evidence)
        return within(evidence, unevenness, most)

    return rule


def limits_by_skewness(recipe: Recipe, evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    """The limits on log(M / effective size) and on α, and e. All are (domains,)."""
    members_for_all = _MEMBERS_FOR_ALL / (2 if recipe.is_narrow else 1)
    return _limits(evidence.anomalies, evidence.network.nearby.arrays, members_for_all)


@kernel
def _limits(anomalies: Floats, links: Any, members_for_all: float) -> tuple[Floats, Floats, Floats]:
    (count, members), domains = anomalies.shape, links[0].size - 1
    unevenness, most, skewed = np.zeros(domains), np.zeros(domains), np.zeros(domains)
    if members <= _TOO_FEW:
        return unevenness, most, skewed
    squared_skewness, has_spread, pinned = np.empty(count), np.empty(count), np.empty(count)
    for index in range(count):
        row = anomalies[index]
        squares, cubes = dot(row, row), full(0.0)
        for first in range(0, members, LANES):
            scaled = load_within(row, first, 0.0) / max(np.sqrt(squares), 1e-300)
            cubes += scaled * scaled * scaled
        squared_skewness[index] = members * total(cubes) ** 2
        has_spread[index], pinned[index] = squares > 0, squares / (members - 1 + squares)
    by_chance = 6 * (members - 2) / ((members + 1) * (members + 3))
    trust = min((members - _TOO_FEW) / (_ENOUGH - _TOO_FEW), 1.0)
    for domain in range(domains):
        seen = max(tapered_sum(has_spread, links, domain), 1e-300)
        excess = tapered_sum(squared_skewness, links, domain) / seen - by_chance
        skewed[domain] = min(max(excess, 0.0), 1.0)
        room = max(1 - (tapered_sum(pinned, links, domain) / members) ** 2, 0.0)
        unevenness[domain] = -np.log1p(-_LOST_SIZE * trust * (1 + skewed[domain]) * room)
        most[domain] = (members - _TOO_FEW) / members_for_all + trust * skewed[domain]
    return unevenness, most, skewed


def within(evidence: Evidence, unevenness: Floats, most: Floats) -> Shares:
    """The largest α within both limits. It is 0 where the weights must stay even."""
    alpha = np.zeros(most.size)
    if np.count_nonzero(unevenness):
        split(solve_alpha, alpha.size, evidence.log_likelihood(), unevenness, most, False, alpha)
    return Shares.of(alpha)
