"""Serial filters: one observation after another. The equations are in `filters/stages/`."""

import math
from typing import Any

import numpy as np

from hetpf.arrays import Booleans, Floats
from hetpf.kernels.compiling import kernel, leaf, subroutine
from hetpf.kernels.vectors import add_multiple, centre, dot, mean, sort_order


@kernel
def update_serially(
    rows: Floats,
    exponents: Floats,
    is_moved: Booleans,
    taper: Any,
    domains: Any,
    by_ranks: bool,
    logs: Floats,
    start: int,
    stop: int,
) -> None:
    """Assimilate the observations `start:stop`, whose predictions are the last of `rows`.

    `taper` (observations, domains) and `domains` (domains, rows) are CSR arrays. A prediction is
    whitened and less its observed value, unless `logs` (members,) gives its log-likelihoods. The
    state's rows change only in the domains that `is_moved` marks.
    """
    members, size = rows.shape[1], len(rows) - exponents.size
    anomalies, increments = np.empty(members), np.empty(members)
    for index in range(start, stop):
        predicted, exponent = rows[size + index], exponents[index]
        average = centre(predicted, anomalies)
        squares = dot(anomalies, anomalies)
        if squares == 0 or exponent == 0:
            continue
        variance = squares / (members - 1)
        if by_ranks:
            own = exponent * (logs if logs.size else -0.5 * predicted * predicted)
            precision = 0.0 if logs.size else exponent
            _rank_histogram(predicted, own, precision, math.sqrt(variance), increments)
        else:
            shrink = 1 / (1 + exponent * variance)
            for member in range(members):
                increments[member] = (shrink - 1) * average + (shrink**0.5 - 1) * anomalies[member]
        # The anomalies' sum is not quite 0, and a row's mean may be large.
        offset = mean(anomalies) * members
        for link in range(taper[0][index], taper[0][index + 1]):
            domain = taper[1][link]
            for place in range(domains[0][domain], domains[0][domain + 1]):
                row = domains[1][place]
                if row > size + index or (row < size and is_moved[domain]):
                    slope = (dot(rows[row], anomalies) - rows[row, 0] * offset) / squares
                    add_multiple(rows[row], taper[2][link] * slope, increments)


@subroutine
def _rank_histogram(
    values: Floats, logs: Floats, precision: float, spread: float, increments: Floats
) -> None:
    """Write the `increments` that take each member to its quantile of the posterior.

    In the tails, the likelihood goes on as a Gaussian about 0 with this `precision`.
    """
    members = values.size
    order = np.empty(members, np.int64)
    sort_order(values, order, np.empty(members))
    lowest, highest = values[order[0]], values[order[-1]]
    edge, narrow = (
        _normal_quantile(1 / (members + 1), 0.0),
        spread / (1 + precision * spread**2) ** 0.5,
    )
    # The upper tail is the lower one of the mirrored values.
    low_end, low_log = _tail(lowest, edge, spread, narrow)
    high_end, high_log = _tail(-highest, edge, spread, narrow)
    low_log, high_log = low_log + logs[order[0]], high_log + logs[order[-1]]
    heights, top = np.empty(members), max(logs.max(), low_log, high_log)
    for rank in range(members):
        heights[rank] = math.exp(logs[order[rank]] - top)
    # Masses are in units of a gap's prior mass. Gap k lies between the ranks k − 1 and k.
    low_mass, high_mass = math.exp(low_log - top), math.exp(high_log - top)
    total = low_mass + high_mass + heights.sum() - (heights[0] + heights[-1]) / 2
    above, below = 1, low_mass
    for rank in range(members):
        wanted = total * (rank + 1) / (members + 1)
        while above < members and wanted > below + (heights[above - 1] + heights[above]) / 2:
            below += (heights[above - 1] + heights[above]) / 2
            above += 1
        if wanted < low_mass:
            new = lowest - narrow * _beyond(low_end, wanted / low_mass)
        elif above == members:
            new = highest + narrow * _beyond(high_end, (total - wanted) / high_mass)
        else:
            left, slope, mass = (
                heights[above - 1],
                heights[above] - heights[above - 1],
                wanted - below,
            )
            root = left + math.sqrt(max(left * left + 2 * slope * mass, 0.0))
            low, high = values[order[above - 1]], values[order[above]]
            new = low + (high - low) * 2 * mass / max(root, 1e-300)
        increments[order[rank]] = new - values[order[rank]]


@leaf
def _tail(lowest: float, edge: float, spread: float, narrow: float) -> tuple[float, float]:
    """Return where the lower tail ends, as a z of its posterior, and the log of its mass.

    The prior's tail ends at the z `edge`, and the posterior's spread is `narrow`. The mass is that
    for a likelihood of 1 at the `lowest` member.
    """
    posterior_mean = (lowest - spread * edge) * (narrow / spread) ** 2
    end = max((lowest - posterior_mean) / narrow, -30.0)  # beyond which Φ would underflow
    ratio = narrow / spread * _normal_below(end) / _normal_below(edge)
    return end, math.log(ratio) + (end * end - edge * edge) / 2


@leaf
def _beyond(end: float, share: float) -> float:
    """Return the distance below the z `end` that cuts off this `share` of the tail's mass."""
    return end - _normal_quantile(min(share, 1.0) * _normal_below(end), min(end, 0.0))


@leaf
def _normal_below(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@leaf
def _normal_quantile(probability: float, guess: float) -> float:
    """Solve Φ(z) = `probability` by Newton's method on log Φ, which is concave and so converges."""
    for _ in range(50):
        below = _normal_below(guess)
        step = (
            math.log(below / probability) * below * math.sqrt(2 * math.pi) * math.exp(guess**2 / 2)
        )
        guess -= step
        if abs(step) < 1e-7:  # which leaves an error of its square
            break
    return guess
