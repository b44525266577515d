"""The loops of the adaptive filter's parts, with the constants of their equations.

The equations are in `filters/inflation.py`, `filters/spread.py` and `filters/rules/skewness.py`.
`links` are the arrays of the taper's CSR matrix, and `anomalies` and `innovation` are whitened.
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.kernels.compiling import kernel, subroutine
from hetpf.kernels.local_misfits import tapered_sum
from hetpf.kernels.simd import LANES, full, load_within, total
from hetpf.kernels.vectors import dot

_SAMPLING_LOSS, _SURPRISE, _LEARNING_RATE = 0.7, 0.3, 0.003
# So that one gross outlier does not inflate for hundreds of cycles.
_MOST_RATIO = 16.0
_RATIO_WEIGHT, _ALARM_RATIO = 0.1, 1.5
_TOO_FEW, _ENOUGH, _LOST_SIZE = 8, 24, 0.15


@kernel
def learn_inflation(
    anomalies: Floats, innovation: Floats, links: Any, earlier: Floats, chance: float, logs: Floats
) -> tuple[Floats, Floats]:
    """Return μ and the factors (domains,), from the `earlier` μ and the `logs` of p."""
    variances, ratios = _variance_and_ratio(anomalies, innovation)
    shares, surprises, squares = np.empty_like(ratios), np.empty_like(ratios), np.empty_like(ratios)
    extra, factors = np.empty(logs.size), np.empty(logs.size)
    for index in range(ratios.size):
        share = variances[index] / (1 + variances[index])
        surprise = share * (min(ratios[index], _MOST_RATIO) - 1)
        shares[index], surprises[index], squares[index] = share, surprise, share * share
    for domain in range(logs.size):
        directions = tapered_sum(shares, links, domain)
        slope = tapered_sum(surprises, links, domain)
        step = _LEARNING_RATE * slope / (1 + tapered_sum(squares, links, domain))
        extra[domain] = min(max(earlier[domain] + step, 0.0), 1.0)
        sampling = (_SAMPLING_LOSS * directions + _SURPRISE * slope) / (anomalies.shape[1] - 1)
        counted = extra[domain] if extra[domain] > chance * logs[domain] else 0.0
        factors[domain] = np.sqrt(1 + min(sampling, 1.0) + counted)
    return extra, factors


@kernel
def learn_recovery(
    anomalies: Floats,
    innovation: Floats,
    links: Any,
    earlier: Floats,
    chance: float,
    logs: Floats,
    beta: float,
    recovery: float,
) -> tuple[Floats, Floats]:
    """Return r̄ and β (domains,), from the `earlier` r̄ and the `logs` of p."""
    ratios, ones = _variance_and_ratio(anomalies, innovation)[1], np.ones(innovation.size)
    running, betas = np.empty(logs.size), np.empty(logs.size)
    for domain in range(logs.size):
        summed, count = tapered_sum(ratios, links, domain), tapered_sum(ones, links, domain)
        # A domain that only far observations reach learns slowly.
        step = _RATIO_WEIGHT * (summed - count * earlier[domain]) / max(count, 1.0)
        running[domain] = earlier[domain] + step
        # The mean lags. To go on once the spread has caught up would blow the ensemble up.
        present = _ALARM_RATIO * summed / max(count, 1e-300)
        excess = min(running[domain], present) - _ALARM_RATIO
        alarm = excess if excess > chance * logs[domain] else 0.0
        # More than the forecast's own spread would throw the members off the attractor.
        betas[domain] = min(beta + recovery * alarm, max(beta, 1.0))
    return running, betas


@subroutine
def _variance_and_ratio(anomalies: Floats, innovation: Floats) -> tuple[Floats, Floats]:
    """Return the forecast variances v and the innovation ratios r (observations,)."""
    variances, ratios = np.empty(innovation.size), np.empty(innovation.size)
    for index in range(innovation.size):
        variances[index] = dot(anomalies[index], anomalies[index]) / (anomalies.shape[1] - 1)
        ratios[index] = innovation[index] ** 2 / (1 + variances[index])
    return variances, ratios


@kernel
def skewness_limits(
    anomalies: Floats, links: Any, members_for_all: float
) -> tuple[Floats, Floats, Floats]:
    """Return the limits on log(M / effective sample size) and on α, and e. All are (domains,)."""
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
