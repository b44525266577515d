"""Sequential importance resampling (SIR), by systematic resampling. It is global."""

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.step import Step


def resample(ensemble: Floats, step: Step, shares: Floats) -> None:
    members = ensemble.shape[1]
    edges = np.cumsum(step.weights(shares)[0])
    points = (np.arange(members) + step.rng.random()) / members
    ensemble[:] = ensemble[:, np.searchsorted(edges[:-1], points, side="right")]
