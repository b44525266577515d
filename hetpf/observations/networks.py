"""From what the config or a file says is observed, to networks for the filter."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import Links, links_within, make_domains
from hetpf.models.build import grid_axes
from hetpf.observations.likelihood import Network, Operator
from hetpf.observations.operators import function_operator
from hetpf.settings.schema import Config

if TYPE_CHECKING:
    from hetpf.inputs.observation_files import ObservationTable


class NetworkBuilder:
    """Makes the networks of one run. An index counts state entries, or the operator's outputs."""

    def __init__(self, config: Config, probe: Floats) -> None:
        """`probe` (state,) is a state on which to try the user's operator."""
        self._config, model, observations = config, config.model, config.observations
        self._shape = model.size or ()
        self._points, size = math.prod(self._shape), probe.size
        self._grid = None
        if config.filter.localized:
            axes, periods = grid_axes(model)
            mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(self._points, -1)
            self._grid = Grid(np.tile(mesh, (len(model.fields), 1)), periods)
        in_cost = np.isin(model.fields, config.cost_fields or model.fields).repeat(self._points)
        earlier_cost = config.cost_lag if config.lag or config.update_window else None
        self.domains = make_domains(size, self._grid, in_cost, config.cost_radius, earlier_cost)

        self._operator: Operator | None = None
        self._outputs, self._sites = size, self._grid.coordinates if self._grid else None
        if observations.operator is not None:
            self._outputs = self._count_outputs(probe)
            self._operator = function_operator(observations.operator, size, self._outputs)
            self._sites = np.array(observations.locations) if self._grid else None
            if self._sites is not None and len(self._sites) != self._outputs:
                raise InputError(
                    f"observations.operator has {self._outputs} outputs, but there are "
                    f"{len(self._sites)} observations.locations: give one each"
                )

    def _count_outputs(self, probe: Floats) -> int:
        operator = function_operator(self._config.observations.operator, probe.size, None)
        noise = np.random.default_rng(0).random((probe.size, 4 if probe.size == 3 else 3))
        ensemble = probe[:, None] + 1e-3 * noise
        together, alone = operator(ensemble), operator(ensemble[:, :1])
        if together.shape[0] != alone.shape[0] or not np.allclose(
            together[:, :1], alone, equal_nan=True
        ):
            raise InputError(
                "observations.operator mixes the members: it gets (members, state), so index "
                "it as ensemble[:, i]"
            )
        return len(together)

    def _network(self, rows: Integers, sites: Floats | None, operator: Operator | None) -> Network:
        if self._grid is None or sites is None:
            return Network(self.domains, Links.everything(rows.size), rows, operator)
        nearby = links_within(self._grid, sites, self._config.loc_radius or math.inf)
        return Network(self.domains, nearby, rows, operator)

    def _of_indices(self, rows: Integers) -> Network:
        return self._network(
            rows, None if self._sites is None else self._sites[rows], self._operator
        )

    def for_twin(self) -> Network:
        observations = self._config.observations
        if observations.operator is not None:
            return self._of_indices(np.arange(self._outputs))
        if observations.indices is not None:
            return self._of_indices(np.array(sorted(observations.indices)))
        every = tuple(slice(None, None, observations.stride) for _ in self._shape)
        return self._of_indices(np.arange(self._points).reshape(self._shape)[every].flatten())

    def for_table(
        self, table: "ObservationTable"
    ) -> tuple[Booleans, Callable[[Integers], Network]]:
        """Which rows of the table can be used, and a function from such rows to their network."""
        offsets = self._field_offsets(table)
        if table.indices is None:
            return self._for_locations(table, offsets)
        limit = self._outputs if table.variables is None else self._points
        if table.indices.max() >= limit:
            raise InputError(
                f"{self._config.observations.file} has the index {table.indices.max()}, but "
                f"indices run from 0 to {limit - 1}: count from 0, or check the model"
            )
        indices = table.indices + offsets
        # The observed set seldom changes, and the neighbour search is the dearest part of a cycle.
        cached = functools.lru_cache(8)(
            lambda key: self._of_indices(np.frombuffer(key, np.int64).copy())
        )
        return np.ones(indices.size, bool), lambda rows: cached(indices[rows].tobytes())

    def _field_offsets(self, table: "ObservationTable") -> Integers:
        fields = self._config.model.fields
        if self._operator is not None and (table.variables is not None or table.indices is None):
            raise InputError(
                "with observations.operator, the file names its outputs by index alone"
            )
        if table.variables is None:
            return np.zeros(table.values.size, np.int64)
        names, positions = np.unique(table.variables, return_inverse=True)
        for name in set(names) - set(fields):
            raise InputError(f"the observed variable '{name}' is none of {', '.join(fields)}")
        return np.array([fields.index(name) for name in names])[positions] * self._points

    def _for_locations(
        self, table: "ObservationTable", offsets: Integers
    ) -> tuple[Booleans, Callable[[Integers], Network]]:
        from scipy.sparse import csr_array

        from hetpf.geometry.interpolation import interpolation_matrix

        assert table.locations is not None
        if self._config.model.grid is None:
            raise InputError("observations at locations need model.grid: set it, or give indices")
        if table.locations.shape[1] != len(self._shape) or "lat" in table.axes:
            wanted = ", ".join("xyz"[: len(self._shape)])
            raise InputError(f"the model's grid has the axes {wanted}: give these location columns")
        sites = table.locations[:, np.argsort(table.axes)] if table.axes else table.locations
        weights, inside = interpolation_matrix(*grid_axes(self._config.model), sites)
        columns = weights.indices + offsets.repeat(np.diff(weights.indptr))
        matrix = csr_array((weights.data, columns, weights.indptr), (len(sites), self._outputs))

        def network(rows: Integers) -> Network:
            part = matrix[rows]
            return self._network(
                np.arange(rows.size), sites[rows], lambda ensemble: part @ ensemble[: self._outputs]
            )

        return inside, network
