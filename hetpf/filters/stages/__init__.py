"""Stages. Each transforms an ensemble (rows, members) in place, given a share for each domain.

A stage is a file here with a function `build(config, domains)`, and an entry of the same name in
`settings/catalogue.py`. The files' equations are those of one domain, in these symbols:

    zᵢ, z̄, A   the M members, their mean, and their anomalies zᵢ − z̄ as columns
    Y, d       the anomalies of the predicted observations, and the innovation y − mean(Hzᵢ)
    R          the errors' covariance, with each variance divided by the taper
    α, γ       the particle share of the likelihood, and the Kalman share 1 − α
    wᵢ         the weights, ∝ exp(−α/2 (y − Hzᵢ)ᵀR⁻¹(y − Hzᵢ)), with a sum of 1
"""

from collections.abc import Callable

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext

# Called with the ensemble, the context, and the stage's share in each domain.
Transform = Callable[[Floats, StageContext, Floats], None]
