"""A domain's observations, summed into YᵀY and Yᵀd.

Y are the tapered anomalies (observations, members), and d is the tapered innovation.
"""

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.kernels.compiling import leaf
from hetpf.kernels.simd import LANES, load, store

# Forming YᵀY blurs each eigenvalue by 10⁻¹⁶ of the largest. Where its trace over M − 1 is larger
# than this, the observations themselves must be decomposed.
MOST_TRACE = 60_000.0
# So many observations at a time stay in the processor's fastest cache.
CHUNK = 64


@leaf
def _add_products(local: Floats, count: int, gram: Floats) -> None:
    """Add YᵀY of the first `count` rows in `local` to the lower blocks of `gram`. Both are flat."""
    width = local.size // CHUNK
    for top in range(0, width, LANES):
        for left in range(0, top + 1, LANES):
            at = top * width + left
            a, b = load(gram, at), load(gram, at + width)
            c, d = load(gram, at + 2 * width), load(gram, at + 3 * width)
            e, f = load(gram, at + 4 * width), load(gram, at + 5 * width)
            g, h = load(gram, at + 6 * width), load(gram, at + 7 * width)
            for first in range(0, count * width, width):
                vector, factors = load(local, first + left), local[np.uint64(first + top) :]
                a, b = a + factors[0] * vector, b + factors[1] * vector
                c, d = c + factors[2] * vector, d + factors[3] * vector
                e, f = e + factors[4] * vector, f + factors[5] * vector
                g, h = g + factors[6] * vector, h + factors[7] * vector
            for row, sums in enumerate((a, b, c, d, e, f, g, h)):
                store(gram, at + row * width, sums)


@leaf
def gather(
    anomalies: Floats,
    innovation: Floats,
    nearby: Integers,
    tapers: Floats,
    scale: float,
    local: Floats,
    gram: Floats,
    pull: Floats,
) -> None:
    """Write `scale` × YᵀY into the flat `gram`'s lower half, and `scale` × Yᵀd into `pull`.

    `local` is room for CHUNK padded rows.
    """
    members, width = anomalies.shape[1], pull.size
    gram[:], pull[:] = 0.0, 0.0
    for first in range(0, nearby.size, CHUNK):
        count = min(CHUNK, nearby.size - first)
        for index in range(count):
            factor = np.sqrt(scale * tapers[first + index])
            source, target = anomalies[nearby[first + index]], local[index * width :]
            miss, whole = factor * innovation[nearby[first + index]], members // LANES * LANES
            for member in range(whole, members):
                target[member] = factor * source[member]
                pull[member] += miss * target[member]
            for place in range(0, whole, LANES):
                scaled = factor * load(source, place)
                store(target, place, scaled)
                store(pull, place, load(pull, place) + miss * scaled)
        _add_products(local, count, gram)
