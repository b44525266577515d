"""The part that all built-in models share.

A model's kernel advances the members in groups, which the threads share out. A group is small
enough to stay in the cache, and is best a whole number of SIMD vectors: the numbers that the
processor handles in one instruction (see `kernels/simd.py`).
"""

import copy
import math
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError
from hetpf.kernels import integrators
from hetpf.kernels.compiling import Kernel
from hetpf.kernels.simd import LANES
from hetpf.kernels.threads import split
from hetpf.models.base import NOT_CONVERGED, NOT_FINITE, Model, count_members
from hetpf.settings.catalogue import EQUATIONS
from hetpf.settings.schema import ModelConfig

# A group of about this many values, with its work arrays, fits the first-level cache.
_GROUP_VALUES = 320


class CompiledModel(Model):
    kernel: Kernel
    # Whether its kernel fills a SIMD vector with members only, never with neighbouring points.
    needs_whole_vectors = False

    def __init__(self, config: ModelConfig, parameters: dict[str, Any]) -> None:
        super().__init__(config, parameters)
        names = EQUATIONS[str(config.equations)].parameters
        # (1, parameters), or (members, parameters) if each member has its own.
        self.parameters = np.array([[parameters[name] for name in names]], dtype=np.float64)
        self._columns = {name: column for column, name in enumerate(names)}
        self._implicit = config.integrator == "midpoint"
        self._largest_group = max(1, _GROUP_VALUES // self.points)
        # How many members in a row share a row of the parameters, if there are several rows.
        self._sharing = 1

    def for_members(self, values: dict[str, Floats]) -> Model:
        return self.for_groups(values, 1)

    def for_groups(self, values: dict[str, Floats], members: int) -> Model:
        model = copy.copy(self)
        model._sharing = members
        model.parameters = self.parameters.repeat(count_members(values), axis=0)
        for name, column in values.items():
            model.parameters[:, self._columns[name]] = column
        return model

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        if len(self.parameters) == 1:
            return self._run(ensemble, steps, dt, self._largest_group)[0]
        # Members with other parameters cannot share a group, so copies fill each group up.
        rows, sharing, width = len(ensemble), self._sharing, self._padded(self._sharing)
        filled = ensemble.reshape(rows, -1, sharing).take(np.arange(width) % sharing, axis=2)
        out = self._run(filled.reshape(rows, -1), steps, dt, largest_group=width)[0]
        return np.ascontiguousarray(out.reshape(rows, -1, width)[:, :, :sharing]).reshape(rows, -1)

    def trajectory(self, state: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        if self.noise or times.size == 2:  # a single forecast explains its failure
            return super().trajectory(state, times, rng)
        steps, dt = self.steps_between(times.item(0), times.item(1))
        states = self._run(
            state[:, None].copy(), steps, dt, largest_group=1, records=times.size - 1
        )
        return states[:, :, 0]

    def _padded(self, width: int) -> int:
        """Whole SIMD vectors of members are quicker, unless most of each would be padding."""
        if width > LANES // 2 or self.points < LANES or self.needs_whole_vectors:
            return math.ceil(width / LANES) * LANES
        return width

    def _run(
        self, ensemble: Floats, steps: int, dt: float, largest_group: int, records: int = 1
    ) -> Floats:
        """The ensembles (records, state, members) after every `steps` steps."""
        out, members = np.empty((records, *ensemble.shape)), ensemble.shape[1]
        width = self._padded(min(members, largest_group))
        groups = math.ceil(members / width)
        failure = split(
            self.kernel, groups, self.parameters, self._implicit, ensemble, out, steps, dt, width
        )
        if failure >= integrators.NOT_FINITE:
            raise DivergenceError(NOT_FINITE)
        if failure:
            raise DivergenceError(NOT_CONVERGED)
        return out
