"""The domains and observing networks of a model that runs in Python."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import regular_fields
from hetpf.geometry.grid import Grid
from hetpf.geometry.lattice import LatticeTaper
from hetpf.geometry.localization import make_domains
from hetpf.models.build import grid_axes
from hetpf.observations.likelihood import Network, Screen
from hetpf.observations.networks import NetworkBuilder
from hetpf.observations.operators import count_outputs, function_operator
from hetpf.observations.table import ObservationTable
from hetpf.settings.schema import Config

# The table in the model's terms, why each row (N,) has no place or "", and a function from rows
# that have one to their network.
Placed = tuple[ObservationTable, np.ndarray, Callable[[Integers], Network]]


def network_builder(config: Config, probe: Floats, screen: Screen | None) -> NetworkBuilder:
    """`probe` (state,) is a state on which to try the user's operator."""
    model, observations = config.model, config.observations
    shape = model.size or ()
    points, grid = math.prod(shape), None
    if config.filter.localized:
        axes, periods = grid_axes(model)
        mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(points, -1)
        grid = Grid(np.tile(mesh, (len(model.fields), 1)), periods)
    in_cost = np.isin(model.fields, config.cost_fields or model.fields).repeat(points)
    earlier_cost = config.cost_lag if config.lag or config.update_window else None
    # Estimated parameters follow the state.
    in_cost = np.append(in_cost, np.ones(len(config.estimate), dtype=bool))
    domains = make_domains(in_cost.size, grid, in_cost, config.cost_radius, earlier_cost)
    builder = NetworkBuilder(domains, grid, config.loc_radius, screen)

    if observations.operator is not None:
        outputs = count_outputs(observations.operator, probe)
        sites = np.array(observations.locations) if grid else None
        if sites is not None and len(sites) != outputs:
            raise InputError(
                f"observations.operator has {outputs} outputs, but there are "
                f"{len(sites)} observations.locations: give one each"
            )
        operator = function_operator(observations.operator, probe.size, outputs)
        return replace(
            builder, operator=operator, operator_sites=sites, twin_indices=np.arange(outputs)
        )
    if observations.moving and grid is not None:
        taper = LatticeTaper(*grid_axes(model), config.loc_radius or math.inf)
        builder = replace(builder, lattice=taper)
    if observations.indices is not None:
        return replace(builder, twin_indices=np.array(sorted(observations.indices)))
    every = tuple(slice(None, None, observations.stride) for _ in shape)
    return replace(builder, twin_indices=np.arange(points).reshape(shape)[every].flatten())


def place_in_model(table: ObservationTable, config: Config, builder: NetworkBuilder) -> Placed:
    model, points = config.model, math.prod(config.model.size or ())
    if builder.operator is not None and (table.variables is not None or table.axes):
        raise InputError("with observations.operator, the file names its outputs by index alone")
    numbers = table.field_numbers(model.fields, "set model.fields")
    if table.locations is None:
        table = _with_indices(table, builder, config)
        assert table.indices is not None
        indices = table.indices + points * numbers
        # The observed set seldom changes, and the neighbour search is the dearest part of a cycle.
        cached = functools.lru_cache(8)(
            lambda key: builder.for_indices(np.frombuffer(key, np.int64).copy())
        )
        everywhere = np.full(indices.size, "", dtype=object)
        return table, everywhere, lambda rows: cached(indices[rows].tobytes())

    from hetpf.observations.placement import place  # SciPy's sparse arrays are slow to import

    if model.grid is None:
        raise InputError("observations at locations need model.grid: set it, or give indices")
    fields = regular_fields(model.fields, *grid_axes(model))
    placement = place(table, fields, [np.ones(points, dtype=bool)] * len(fields), numbers)
    return placement.table, placement.reasons, functools.partial(builder.for_placed, placement)


def _with_indices(
    table: ObservationTable, builder: NetworkBuilder, config: Config
) -> ObservationTable:
    """A table without places observes the one thing that the config leaves it."""
    assert builder.twin_indices is not None
    points, fields = math.prod(config.model.size or ()), len(config.model.fields)
    if table.indices is None:
        choices = builder.twin_indices if table.variables is None else np.arange(points)
        # By default a twin run observes the first field, but that says nothing of a file.
        is_named = table.variables is not None or config.observations.indices or builder.operator
        if len(choices) != 1 or (fields > 1 and not is_named):
            raise table.without_place()
        return replace(table, indices=np.full(table.values.size, choices[0]))
    limit = points if table.variables is not None else points * fields
    limit = limit if builder.operator is None else len(builder.twin_indices)
    if table.indices.max() >= limit:
        raise InputError(
            f"{table.where(int(table.indices.argmax()))} has the index {table.indices.max()}, but "
            f"indices run from 0 to {limit - 1}: count from 0, or check the model"
        )
    return table
