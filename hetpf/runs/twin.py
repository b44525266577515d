"""The simulated truth and observations of a twin run."""

import numpy as np

from hetpf.cycle.sources import TwinSource
from hetpf.cycle.state import OBSERVATIONS, TRUTH, stream
from hetpf.models.build import build_model
from hetpf.observations.distributions import Distribution
from hetpf.observations.networks import NetworkBuilder
from hetpf.runs.start import settled
from hetpf.settings.schema import Config


def twin_source(
    config: Config, networks: NetworkBuilder, distribution: Distribution | None, start: float
) -> TwinSource:
    errors = config.observations
    assert errors.interval and errors.variance and config.cycles and config.spinup is not None
    truth_model = build_model(config.model, config.truth.parameters)
    rngs = stream(config.seed, TRUTH), stream(config.seed, OBSERVATIONS)
    truth = settled(config, truth_model, 1, start, rngs[0])[:, 0].copy()
    times = start + errors.interval * np.arange(1, config.spinup + config.cycles + 1)
    network = networks.for_twin()
    return TwinSource(
        truth_model, truth, start, times, network, errors.variance, distribution, rngs
    )
