"""From a model's config to the model and its grid."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.config.schema import ModelConfig
from hetpf.models.base import Model
from hetpf.models.lorenz63 import Lorenz63
from hetpf.models.lorenz96 import Lorenz96
from hetpf.models.lorenz96_wave import Lorenz96Wave
from hetpf.models.own import OwnModel

_MODELS: dict[str | None, type[Model]] = {
    "lorenz63": Lorenz63,
    "lorenz96": Lorenz96,
    "lorenz96_wave": Lorenz96Wave,
    None: OwnModel,
}


def build_model(config: ModelConfig, changes: dict[str, Any] | None = None) -> Model:
    """The model, with `changes` to its parameters."""
    return _MODELS[config.equations](config, config.parameters | (changes or {}))


def grid_axes(config: ModelConfig) -> tuple[list[Floats], list[float | None]]:
    """The coordinates along each axis, and each axis's period or None."""
    assert config.size is not None and config.grid is not None
    axes = [config.spacing * np.arange(length, dtype=np.float64) for length in config.size]
    periods = [
        config.spacing * length if kind == "periodic" else None
        for length, kind in zip(config.size, config.grid, strict=True)
    ]
    return axes, periods
