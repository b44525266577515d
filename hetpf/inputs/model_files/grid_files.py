"""Add what the user says of the grid to the view of a forecast file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from hetpf.errors import InputError
from hetpf.inputs.model_files.coordinate_roles import DIRECTIONS, role_of_dimension
from hetpf.inputs.model_files.user_coordinates import check_user_coordinates
from hetpf.inputs.model_files.view import ModelFile, open_model_file
from hetpf.settings.observation_keys import OfflineConfig


@contextmanager
def with_grid(file: ModelFile, settings: OfflineConfig) -> Iterator[ModelFile]:
    """Yield the file with offline.coordinates, and with what it lacks of offline.grid."""
    paths = tuple(map(Path, settings.grid or ()))
    variables = dict(file.variables)
    with ExitStack() as stack:
        for path in paths:
            grid = stack.enter_context(open_model_file(path))
            names = _forecast_names(grid, file)
            # A grid does not change, so only its first time is read.
            first = {name: 0 for name in grid.lengths if role_of_dimension(grid, name) == "time"}
            for name, variable in grid.variables.items():
                if variable.is_numeric and variable.size:
                    variables.setdefault(name, variable.at(first).renamed(names))
        named = settings.coordinates or {}
        joined = replace(file, variables=variables, grid_paths=paths, user_coordinates=named)
        check_user_coordinates(joined)
        yield joined


def _forecast_names(grid: ModelFile, forecast: ModelFile) -> dict[str, str]:
    """Match the grid file's other dimensions to the forecast's by length, where unambiguous."""
    in_grid, in_forecast = _lengths_without_time(grid), _lengths_without_time(forecast)
    shared = sorted(in_grid.keys() & in_forecast.keys())
    for name in shared:
        if in_grid[name] != in_forecast[name]:
            raise InputError(
                f"offline.grid: {name} has {in_grid[name]} points in {grid.path}, but "
                f"{in_forecast[name]} in {forecast.path}; give the grid of this forecast"
            )
    pairs = [
        (name, other)
        for name in in_grid.keys() - in_forecast.keys()
        for other in in_forecast.keys() - in_grid.keys() - {forecast.member_dimension}
        if in_grid[name] == in_forecast[other] > 1
        and _may_be_alike(role_of_dimension(grid, name), role_of_dimension(forecast, other))
    ]
    names = {
        name: other
        for name, other in pairs
        if sum(name == first or other == second for first, second in pairs) == 1
    }
    if not names and not any(in_grid[name] > 1 for name in shared):
        raise InputError(
            f"offline.grid: {grid.path} has none of the dimensions of {forecast.path} "
            f"({', '.join(in_forecast)}); give the grid of this forecast, or rename its dimensions"
        )
    return names


def _lengths_without_time(file: ModelFile) -> dict[str, int]:
    lengths = file.lengths.items()
    return {name: length for name, length in lengths if role_of_dimension(file, name) != "time"}


def _may_be_alike(role: str | None, other: str | None) -> bool:
    if role is None or other is None:
        return True
    return DIRECTIONS.get(role, role) == DIRECTIONS.get(other, other)
