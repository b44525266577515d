"""From a model's config to the model and its grid."""

from importlib import import_module
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.models.base import Model
from hetpf.models.inputs import ModelInputs
from hetpf.models.on_workers import OnWorkers
from hetpf.models.own import OwnModel
from hetpf.parallel.workers import Workers
from hetpf.settings.schema import ModelConfig


def build_model(
    config: ModelConfig,
    changes: dict[str, Any] | None = None,
    inputs: ModelInputs | None = None,
    workers: Workers | None = None,
) -> Model:
    """The model, with `changes` to its parameters. `driven_model` reads its `inputs` too."""
    parameters = config.parameters | (changes or {})
    if config.equations:
        return import_module(f"hetpf.models.{config.equations}").MODEL(config, parameters)
    if workers is not None:
        return OnWorkers(config, parameters, inputs, workers)
    return OwnModel(config, parameters, inputs)


def grid_axes(config: ModelConfig) -> tuple[list[Floats], list[float | None]]:
    """The coordinates along each axis, and each axis's period or None."""
    assert config.size is not None and config.grid is not None
    axes = [config.spacing * np.arange(length, dtype=np.float64) for length in config.size]
    periods = [
        config.spacing * length if kind == "periodic" else None
        for length, kind in zip(config.size, config.grid, strict=True)
    ]
    return axes, periods
