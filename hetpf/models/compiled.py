"""The part that all built-in models share."""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.config.equations import EQUATIONS
from hetpf.config.schema import ModelConfig
from hetpf.errors import DivergenceError
from hetpf.kernels import integrators
from hetpf.kernels.compiling import Kernel
from hetpf.kernels.threads import split
from hetpf.models.base import NOT_CONVERGED, NOT_FINITE, Model

# A group of about this many values, with its work arrays, fits the first-level cache.
_GROUP_VALUES = 640


class CompiledModel(Model):
    kernel: Kernel

    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        super().__init__(config, parameters)
        names = EQUATIONS[str(config.equations)].parameters
        self.parameters = np.array([parameters[name] for name in names], dtype=np.float64)
        self._implicit = config.integrator == "midpoint"
        self._group_width = max(1, _GROUP_VALUES // self.points)

    def advance(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        out = np.empty(ensemble.shape)
        groups = -(-ensemble.shape[1] // self._group_width)
        failure = split(
            self.kernel, groups, self.parameters, self._implicit, ensemble, out, steps, dt, groups
        )
        if failure:
            raise DivergenceError(
                NOT_FINITE if failure >= integrators.NOT_FINITE else NOT_CONVERGED
            )
        return out
