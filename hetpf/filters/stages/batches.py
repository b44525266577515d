"""Gather domains into stacks, so that NumPy's linear algebra does the loop over them."""

from collections.abc import Iterator

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.filters.split import Split
from hetpf.geometry.localization import CSRMatrix, Domains

_MOST_VALUES = 1_000_000


def batches(
    domains: Domains, chosen: Booleans, members: int, nearby: int = 0
) -> Iterator[tuple[Integers, Integers]]:
    """Yield chosen domains (batch,) of equal size, with their rows (batch, size).

    A batch is short enough for memory, also with `nearby` observations for each domain.
    """
    rows = domains.rows
    for size in set(rows.counts[chosen].tolist()):
        alike = np.flatnonzero(chosen & (rows.counts == size))
        length = max(1, _MOST_VALUES // (members * (size + nearby)))
        for start in range(0, alike.size, length):
            batch = alike[start : start + length]
            yield batch, rows.targets[rows.starts[batch, None] + np.arange(size)]


def local_slots(taper: CSRMatrix, domains: Integers) -> tuple[Integers, Booleans]:
    """Return where these domains' entries lie in the `taper` (batch, nearby), and which are real.

    A short row is padded with its last entry.
    """
    counts = taper.counts[domains, None]
    slots = np.arange(counts.max())
    return taper.starts[domains, None] + np.minimum(slots, counts - 1), slots < counts


def local_innovations(split: Split, domains: Integers, exponents: Floats) -> tuple[Floats, Floats]:
    """Return anomalies (batch, nearby, members) and innovations (batch, nearby), padded with zeros.

    Both are scaled by the root of the domain's exponent times the taper.
    """
    taper, (_, anomalies, innovation) = split.kalman_taper, split.innovations
    links, is_real = local_slots(taper, domains)
    factors = is_real * np.sqrt(exponents[domains, None] * taper.weights[links])
    observations = taper.targets[links]
    return factors[..., None] * anomalies[observations], factors * innovation[observations]
