"""The finite-size EnKF (EnKF-N) of Bocquet (2011), in the dual form of Bocquet and Sakov (2012).

It allows for the sampling error of the ensemble's mean and covariance. That makes it a square-root
filter whose inflation λ is found anew in each analysis and domain:

    w = (γYᵀR⁻¹Y + ζI)⁻¹γYᵀR⁻¹d     ζ = min(M/(1 + 1/M + ‖w‖²/confidence), M − 1)     λ² = (M − 1)/ζ

Iterating these from ζ = M − 1 finds the solution with the least inflation. A `confidence` above 1
trusts the ensemble more, which suits a nearly linear model (Bocquet, Raanes and Hannart 2015).
"""

from dataclasses import dataclass

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.inflation import inflate
from hetpf.filters.stages.esrf import ESRF
from hetpf.filters.workspace import Workspace


@dataclass(eq=False)
class EnKFN(ESRF):
    confidence: float = 1.0

    parameters = ("confidence",)

    def transform(self, work: Workspace, exponents: Floats) -> None:
        split, squares = work.split, np.empty(exponents.size)
        kernels.threads.split(
            kernels.finite_size.finite_size_inflation,
            exponents.size,
            split.innovations.anomalies,
            split.innovations.innovation,
            exponents,
            split.kalman_taper.arrays,
            self.confidence,
            squares,
        )
        # The same as inflating first, which would need other predictions for each domain.
        super().transform(work, exponents * squares)
        inflate(work.ensemble, np.sqrt(split.domains.by_row(squares)))
