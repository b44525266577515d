"""Stages. Each transforms an ensemble (rows, members) in place, domain by domain.

A stage is a file here with a function `build(recipe, domains)`, and an entry of the same name in
`settings/catalogue.py`. The files' equations are those of one domain, in these symbols:

    zᵢ, z̄, A   the M members, their mean, and their anomalies zᵢ − z̄ as columns
    Y, d       the anomalies of the predicted observations, and the innovation y − mean(Hzᵢ)
    R          the errors' covariance, with each variance divided by the taper
    α, γ       the particle share of the likelihood, and the Kalman share 1 − α
    wᵢ         the weights, ∝ exp(−α/2 (y − Hzᵢ)ᵀR⁻¹(y − Hzᵢ)), with a sum of 1
"""

from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import Evidence, Weights

# A particle stage. It is handed the weights of its share of the likelihood.
WeightedTransform = Callable[[Floats, Weights, np.random.Generator], None]
# Any other stage. It is handed the whole Gaussian, and its share (domains,) of that. One that makes
# weights of its own returns their effective sample sizes (domains,).
GaussianTransform = Callable[[Floats, Evidence, Floats, np.random.Generator], Floats | None]
