"""The square root as a short sum of fractions, so that a matrix's root needs only linear solves.

√λ = (2/π) ∫ λ/(t² + λ) dt over t > 0  ≈  Σₖ cₖ λ/(tₖ² + λ)
"""

import functools

import numpy as np

from hetpf.arrays import Floats, Integers

# Each quadrature serves eigenvalues from one of these up to 1.
FLOORS = np.append(0.25 ** np.arange(1, 13), 0.0)
_STEP = 0.35


@functools.cache
def quadratures() -> tuple[Integers, Floats, Floats]:
    """Return each quadrature's start, and the nodes and weights of all. Errors are below 10⁻¹¹.

    They are midpoint rules after a substitution by Jacobi's elliptic functions. The last one, which
    must reach down to 0, is the trapezoidal rule in log t.
    """
    from scipy.special import ellipj, ellipkm1

    nodes, weights = [], []
    for floor in FLOORS[:-1]:
        count = int(np.ceil(1.6 * (3 - np.log(floor))))
        step = ellipkm1(floor) / count
        sn, cn, dn, _ = ellipj(step * (np.arange(count) + 0.5), 1 - floor)
        nodes.append(np.sqrt(floor) * sn / cn)
        weights.append(np.sqrt(floor) * step * dn / cn**2)
    nodes.append(np.exp(np.arange(-27, 28, _STEP)))
    weights.append(_STEP * nodes[-1])
    starts = np.cumsum([0, *map(len, nodes)])
    return starts, np.concatenate(nodes), 2 / np.pi * np.concatenate(weights)
