"""Sequential importance resampling (SIR), by systematic resampling.

    zⱼ ← zᵢ, for the first i with w₁ + … + wᵢ > (j − 1 + u)/M

One u, uniform on [0, 1), serves all members.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.split import Weights
from hetpf.filters.stages.base import ParticleStage


class SIR(ParticleStage):
    localizes = stacks = False

    def resample(self, ensemble: Floats, weights: Weights, rng: np.random.Generator) -> None:
        members = ensemble.shape[1]
        edges = np.cumsum(weights.values[0])
        points = (np.arange(members) + rng.random()) / members
        ensemble[:] = ensemble[:, np.searchsorted(edges[:-1], points, side="right")]
