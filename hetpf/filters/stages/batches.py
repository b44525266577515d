"""Gather domains into stacks, so that NumPy's linear algebra does the loop over them."""

from collections.abc import Iterator

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.filters.split import Split
from hetpf.geometry.localization import Domains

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


def local_innovations(split: Split, domains: Integers, exponents: Floats) -> tuple[Floats, Floats]:
    """Return anomalies (batch, nearby, members) and innovations (batch, nearby), padded with zeros.

    Both are scaled by the root of the domain's exponent times the taper.
    """
    taper, (_, anomalies, innovation) = split.kalman_taper, split.innovations
    counts = taper.counts[domains, None]
    slots = np.arange(counts.max())
    links = taper.starts[domains, None] + np.minimum(slots, counts - 1)
    factors = np.where(
        slots < counts, np.sqrt(exponents[domains, None] * taper.weights[links]), 0.0
    )
    observations = taper.targets[links]
    return factors[..., None] * anomalies[observations], factors * innovation[observations]
