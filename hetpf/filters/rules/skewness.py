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

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Evidence, local_sums
from hetpf.filters.rules import Rule, Shares
from hetpf.kernels.threads import split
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
    anomalies, members = evidence.anomalies, evidence.anomalies.shape[1]
    if members <= _TOO_FEW:
        none = np.zeros(evidence.network.domains.count)
        return none, none, none
    lengths = np.sqrt(np.vecdot(anomalies, anomalies))
    scaled = anomalies / np.maximum(lengths, 1e-300)[:, None]
    squared_skewness = members * np.vecdot(scaled * scaled, scaled) ** 2
    pinned = lengths**2 / (members - 1 + lengths**2)
    total, count, directions = local_sums(
        evidence.network, squared_skewness, np.sign(lengths), pinned
    )
    by_chance = 6 * (members - 2) / ((members + 1) * (members + 3))
    skewed = np.minimum(np.maximum(total / np.maximum(count, 1e-300) - by_chance, 0.0), 1.0)
    trust = min((members - _TOO_FEW) / (_ENOUGH - _TOO_FEW), 1.0)
    room = np.maximum(1 - (directions / members) ** 2, 0.0)
    unevenness = -np.log1p(-_LOST_SIZE * trust * (1 + skewed) * room)
    members_for_all = _MEMBERS_FOR_ALL / 2 if recipe.is_narrow else _MEMBERS_FOR_ALL
    return unevenness, (members - _TOO_FEW) / members_for_all + trust * skewed, skewed


def within(evidence: Evidence, unevenness: Floats, most: Floats) -> Shares:
    """The largest α within both limits. It is 0 where the weights must stay even."""
    alpha = np.zeros(most.size)
    if unevenness.any():
        split(solve_alpha, alpha.size, evidence.log_likelihood(), unevenness, False, alpha)
    return Shares.of(np.minimum(alpha, most))
