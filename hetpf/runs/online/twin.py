"""The simulated truth and observations of a twin run."""

import functools
import math
import warnings
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator, default_rng

from hetpf.arrays import Floats, Integers
from hetpf.cycle.sources import TwinSource
from hetpf.cycle.streams import OBSERVATIONS, PLACES, TRUTH, stream
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Network
from hetpf.runs.online.driven_model import driven_model
from hetpf.runs.online.model_networks import ModelNetworks
from hetpf.runs.online.start import settled, typical_truth
from hetpf.settings.equations import truth_model
from hetpf.settings.schema import Config

if TYPE_CHECKING:
    from hetpf.store.last_ensemble import EarlierRun


def twin_source(
    config: Config,
    networks: ModelNetworks,
    distribution: Distribution | None,
    start: float,
    earlier: "EarlierRun | None",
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
    if earlier is not None and earlier.is_analysis:
        truth, rngs = _going_on(config, earlier, truth, rngs)
    times = start + errors.interval * np.arange(config.spinup + config.cycles + 1)
    model.require_inputs(start, times.item(-1))
    shape = config.model.size or ()
    points = math.prod(shape)
    moved = None
    if errors.moving:
        counted = np.arange(points).reshape(shape).ravel(model.track_order)
        moved = _moving(networks, counted, errors.moving, times.size, config.seed)
    network = moved(0) if moved else networks.for_indices(networks.twin_indices)
    size = points * len(config.model.fields)
    return TwinSource(
        model, truth, size, times, network, errors.stated_variance, distribution, rngs, moved
    )


def _going_on(
    config: Config, earlier: "EarlierRun", fresh: Floats, rngs: tuple[Generator, Generator]
) -> tuple[Floats, tuple[Generator, Generator]]:
    """Take up the truth that the first ensemble has followed, with errors that it has not seen."""
    if earlier.truth is None or earlier.truth.shape != fresh.shape:
        warnings.warn(
            f"{config.initial.file} holds no truth for this model, so the run simulates a new one, "
            "which the ensemble has not followed: give it a spinup, or give observations.file",
            stacklevel=2,
        )
        return fresh, rngs
    seed = [config.seed, zlib.crc32(earlier.truth.tobytes())]
    return earlier.truth, (default_rng([TRUTH, *seed]), default_rng([OBSERVATIONS, *seed]))


def _moving(
    networks: ModelNetworks, counted: Integers, count: int, cycles: int, seed: int
) -> Callable[[int], Network]:
    """Evenly spaced entries, all shifted in each cycle by a random part of their spacing.

    `counted` (points,) holds the first field's entries, in the order along which they are spaced.
    """
    places = np.arange(count) * counted.size // count
    shifts = stream(seed, PLACES).integers(counted.size // count, size=cycles)

    @functools.lru_cache(1)
    def network_at(cycle: int) -> Network:
        return networks.for_indices(counted[places + shifts[cycle]])

    return network_at
