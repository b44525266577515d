"""Sequential importance resampling (SIR), by systematic resampling. It is global.

    zⱼ ← zᵢ, for the first i with w₁ + … + wᵢ > (j − 1 + u)/M

One u, uniform on [0, 1), serves all members.
"""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.context import StageContext
from hetpf.filters.stages import Transform
from hetpf.geometry.localization import Domains
from hetpf.settings.schema import AnalysisConfig


def resample(ensemble: Floats, context: StageContext, shares: Floats) -> None:
    members = ensemble.shape[1]
    edges = np.cumsum(context.weights(shares)[0])
    points = (np.arange(members) + context.rng.random()) / members
    ensemble[:] = ensemble[:, np.searchsorted(edges[:-1], points, side="right")]


def build(config: AnalysisConfig, domains: Domains) -> Transform:
    return resample
