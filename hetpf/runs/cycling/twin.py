"""The simulated truth and observations of a twin run."""

import functools
import math
from collections.abc import Callable

import numpy as np

from hetpf.cycle.sources import TwinSource
from hetpf.cycle.streams import OBSERVATIONS, PLACES, TRUTH, stream
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Network
from hetpf.runs.cycling.driven_model import driven_model
from hetpf.runs.cycling.model_networks import ModelNetworks
from hetpf.runs.cycling.start import settled, typical_truth
from hetpf.settings.equations import truth_model
from hetpf.settings.schema import Config


def twin_source(
    config: Config, networks: ModelNetworks, distribution: Distribution | None, start: float
) -> TwinSource:
    errors = config.observations
    assert (
        errors.interval and errors.stated_variance and config.cycles and config.spinup is not None
    )
    model = driven_model(truth_model(config), config.truth.parameters, errors, is_truth=True)
    if config.truth.model:
        model.check(typical_truth(config, model), start)
    rngs = stream(config.seed, TRUTH), stream(config.seed, OBSERVATIONS)
    truth = settled(config, model, 1, start, rngs[0])[:, 0].copy()
    times = start + errors.interval * np.arange(config.spinup + config.cycles + 1)
    model.require_inputs(start, times.item(-1))
    points = math.prod(config.model.size or ())
    moved = None
    if errors.moving:
        moved = _moving(networks, points, errors.moving, times.size, config.seed)
    network = moved(0) if moved else networks.for_indices(networks.twin_indices)
    size = points * len(config.model.fields)
    return TwinSource(
        model, truth, size, times, network, errors.stated_variance, distribution, rngs, moved
    )


def _moving(
    networks: ModelNetworks, points: int, count: int, cycles: int, seed: int
) -> Callable[[int], Network]:
    """Evenly spaced entries, all shifted in each cycle by a random part of their spacing."""
    entries = np.arange(count) * points // count
    shifts = stream(seed, PLACES).integers(points // count, size=cycles)
    return functools.lru_cache(1)(lambda cycle: networks.for_indices(entries + shifts[cycle]))
