"""The domains and observing networks of a model that runs in Python."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import regular_fields
from hetpf.geometry.grid import Grid
from hetpf.geometry.lattice import LatticeTaper
from hetpf.geometry.subdomains import NOWHERE, Subdomains
from hetpf.models.build import grid_axes
from hetpf.observations.likelihood import Network, Operator
from hetpf.observations.networks import NetworkBuilder, Reach
from hetpf.observations.operators import ENTRYWISE, count_outputs, function_operator
from hetpf.observations.table import ObservationTable
from hetpf.settings.schema import Config

if TYPE_CHECKING:
    from hetpf.observations.placement import Placement

# The table in the model's terms, why each row (N,) has no place or "", and a function from rows
# that have one to their network.
Placed = tuple[ObservationTable, np.ndarray, Callable[[Integers], Network]]


@dataclass(frozen=True)
class ModelNetworks:
    """Makes a model's networks. An index counts the state's entries, or `operator`'s outputs."""

    builder: NetworkBuilder
    # The indices that a twin run observes.
    twin_indices: Integers
    # The model's grid, if it has one, and where each index lies on it (indices, dimensions).
    grid: Grid | None
    sites: Floats | None
    operator: Operator | None = None
    # Spares the search for neighbours, where the observed entries change in every cycle.
    lattice: LatticeTaper | None = None

    def for_indices(self, indices: Integers) -> Network:
        reach = Reach.of(indices.size, None if self.sites is None else self.sites[indices])
        if self.lattice is not None:
            return self.builder.from_links(self.lattice.links(indices), reach, indices)
        return self.builder.network(reach, indices, self.operator)

    def for_placed(self, placement: "Placement", rows: Integers) -> Network:
        """Return the network of these rows of a table, all of which have a place."""
        matrix = placement.matrix[rows]
        sites = None if placement.sites is None else placement.sites[rows]

        def operator(ensemble: Floats) -> Floats:
            # Rows beyond the state augment it, such as those of an earlier ensemble.
            return matrix @ ensemble[: matrix.shape[1]]

        network = self.builder.network(Reach.of(rows.size, sites), np.arange(rows.size), operator)
        by_weight = np.lexsort([matrix.data, np.repeat(network.rows, np.diff(matrix.indptr))])
        entries = matrix.indices[by_weight[matrix.indptr[1:] - 1]].astype(np.int64)
        return replace(network, entries=entries)


def model_networks(config: Config, probe: Floats) -> ModelNetworks:
    """Set up the networks. `probe` (state,) is a state on which to try the user's operator."""
    observations, shape = config.observations, config.model.size or ()
    grid = _grid(config)
    builder = _network_builder(config, grid)
    if isinstance(observations.operator, str) and observations.operator in ENTRYWISE:
        operator = function_operator(ENTRYWISE[observations.operator], probe.size, probe.size)
        sites = None if grid is None else grid.coordinates
        return ModelNetworks(builder, np.arange(probe.size), grid, sites, operator)
    if observations.operator is not None:
        outputs = count_outputs(observations.operator, probe)
        sites = None if observations.locations is None else np.array(observations.locations)
        if config.filter.localized and sites is not None and len(sites) != outputs:
            raise InputError(
                f"observations.operator has {outputs} outputs, but there are "
                f"{len(sites)} observations.locations: give one each"
            )
        sites = sites if sites is not None and len(sites) == outputs else None
        operator = function_operator(observations.operator, probe.size, outputs)
        return ModelNetworks(builder, np.arange(outputs), grid, sites, operator)

    if observations.indices is not None:
        indices = np.array(sorted(observations.indices))
    else:
        every = tuple(slice(None, None, observations.stride) for _ in shape)
        indices = np.arange(math.prod(shape)).reshape(shape)[every].flatten()
    if grid is None:
        return ModelNetworks(builder, indices, None, None)
    lattice = None
    if observations.moving and builder.radius is not None:
        lattice = LatticeTaper(*grid_axes(config.model), builder.radius)
    return ModelNetworks(builder, indices, grid, grid.coordinates, lattice=lattice)


def _grid(config: Config) -> Grid | None:
    if config.model.grid is None:
        return None
    axes, periods = grid_axes(config.model)
    mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    return Grid(np.tile(mesh, (len(config.model.fields), 1)), periods)


def _network_builder(config: Config, grid: Grid | None) -> NetworkBuilder:
    """Lay out the augmented state: the fields in turn, the parameters, and any earlier state."""
    model, parameters = config.model, len(config.estimate)
    points = math.prod(model.size or ())
    size = points * len(model.fields)
    if not config.filter.localized:
        subdomains = Subdomains.whole(size + parameters)
    else:
        subdomains = Subdomains.of(grid, np.append(np.arange(size), np.full(parameters, NOWHERE)))
    in_cost = np.isin(model.fields, config.cost_fields or model.fields).repeat(points)
    builder = NetworkBuilder.of(
        config, subdomains, np.append(in_cost, np.ones(parameters, dtype=bool))
    )
    if config.has_earlier_state:
        return replace(builder, domains=builder.domains.with_earlier_state(config.cost_lag))
    return builder


def place_in_model(table: ObservationTable, config: Config, networks: ModelNetworks) -> Placed:
    model, points = config.model, math.prod(config.model.size or ())
    if networks.operator is not None and (table.variables is not None or table.axes):
        raise InputError("with observations.operator, the file names its outputs by index alone")
    numbers = table.field_numbers(model.fields, "set model.fields")
    if table.locations is None:
        table = _with_indices(table, networks, config)
        assert table.indices is not None
        indices = table.indices + points * numbers
        # The observed set seldom changes, and the neighbour search is the dearest part of a cycle.
        cached = functools.lru_cache(8)(
            lambda key: networks.for_indices(np.frombuffer(key, np.int64).copy())
        )
        everywhere = np.full(indices.size, "", dtype=object)
        return table, everywhere, lambda rows: cached(indices[rows].tobytes())

    from hetpf.observations.placement import place  # SciPy's sparse arrays are slow to import

    if model.grid is None:
        raise InputError("observations at locations need model.grid: set it, or give indices")
    fields = regular_fields(model.fields, *grid_axes(model))
    placement = place(table, fields, [np.ones(points, dtype=bool)] * len(fields), numbers)
    return placement.table, placement.reasons, functools.partial(networks.for_placed, placement)


def _with_indices(
    table: ObservationTable, networks: ModelNetworks, config: Config
) -> ObservationTable:
    """A table without places observes the one thing that the config leaves it."""
    points, fields = math.prod(config.model.size or ()), len(config.model.fields)
    if table.indices is None:
        choices = networks.twin_indices if table.variables is None else np.arange(points)
        # By default a twin run observes the first field, but that says nothing of a file.
        is_named = table.variables is not None or config.observations.indices or networks.operator
        if len(choices) != 1 or (fields > 1 and not is_named):
            raise table.without_place()
        return replace(table, indices=np.full(table.values.size, choices[0]))
    limit = points if table.variables is not None else points * fields
    limit = limit if networks.operator is None else len(networks.twin_indices)
    if table.indices.max() >= limit:
        raise InputError(
            f"{table.where(int(table.indices.argmax()))} has the index {table.indices.max()}, but "
            f"indices run from 0 to {limit - 1}: count from 0, or check the model"
        )
    return table
