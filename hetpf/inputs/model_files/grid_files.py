"""A view of a forecast file that also has the variables of the model's grid files."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.staggering import role_of_dimension
from hetpf.inputs.model_files.user_coordinates import NamedCoordinates
from hetpf.inputs.netcdf import Dataset, Variable
from hetpf.inputs.roles import role_of
from hetpf.settings.observation_keys import OfflineConfig


class _GridVariable:
    """Stands in for a variable, under the forecast's names for its dimensions.

    A grid does not change, so only the first entry along the dimensions `alike` is read.
    """

    def __init__(self, variable: Variable, names: dict[str, str], alike: Collection[str]) -> None:
        self._variable = variable
        self._part = tuple(slice(1 if name in alike else None) for name in variable.dimensions)
        self.dimensions = tuple(names.get(name, name) for name in variable.dimensions)
        pairs = zip(self._part, variable.shape, strict=True)
        self.shape = tuple(len(range(length)[part]) for part, length in pairs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, index: Any) -> Any:
        if not self._part:
            return self._variable[...]
        parts = index if isinstance(index, tuple) else self._part
        pairs = zip(self._part, parts, strict=True)
        return self._variable[tuple(first if first.stop else part for first, part in pairs)]


class DescribedFile:
    """Stands in for a dataset. Where both have a variable, the forecast's own is used."""

    def __init__(self, dataset: Dataset, grids: list[Dataset], settings: OfflineConfig) -> None:
        self._dataset, stated = dataset, settings.member_dimension
        self._members = [stated] if stated else netcdf.member_dimensions(dataset)
        self.variables: dict[str, Variable] = dict(dataset.variables)
        for grid in grids:
            names, times = _forecast_names(grid, dataset), list(filter(_is_time, grid.dimensions))
            for name, variable in grid.variables.items():
                if netcdf.is_numeric(variable) and netcdf.size(variable):
                    self.variables.setdefault(name, _GridVariable(variable, names, times))
        files = " or ".join(str(each.filepath()) for each in (dataset, *grids))
        self.named = NamedCoordinates(settings.coordinates or {}, self.variables, files)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dataset, name)

    def of_first_member(self, variable: Variable) -> Variable:
        """Tools that join the members' files also repeat the coordinates and masks for each."""
        is_repeated = set(self._members) & set(variable.dimensions)
        return _GridVariable(variable, {}, self._members) if is_repeated else variable


@contextmanager
def with_grid(dataset: Dataset, settings: OfflineConfig) -> Iterator[DescribedFile]:
    with ExitStack() as stack:
        grids = [stack.enter_context(netcdf.open_netcdf(Path(p))) for p in settings.grid or ()]
        yield DescribedFile(dataset, grids, settings)


def _is_time(dimension: str) -> bool:
    name = dimension.lower()
    return role_of(name) == "time" or name.endswith("_time") or name.startswith("time_")


def _forecast_names(grid: Dataset, forecast: Dataset) -> dict[str, str]:
    """A dimension that the forecast lacks is the one of that length, if that leaves no doubt."""
    ours, theirs = (
        {name: len(size) for name, size in each.dimensions.items() if not _is_time(name)}
        for each in (grid, forecast)
    )
    for name in sorted(ours.keys() & theirs.keys()):
        if ours[name] != theirs[name]:
            raise InputError(
                f"offline.grid: {name} has {ours[name]} points in {grid.filepath()}, but "
                f"{theirs[name]} in {forecast.filepath()}; give the grid of this forecast"
            )
    members = netcdf.member_dimensions(forecast)
    pairs = [
        (name, other)
        for name in ours.keys() - theirs.keys()
        for other in theirs.keys() - ours.keys() - set(members)
        if ours[name] == theirs[other] > 1
        and len({role_of_dimension(name), role_of_dimension(other)} - {None}) < 2
    ]
    names = {
        name: other
        for name, other in pairs
        if sum(name == first or other == second for first, second in pairs) == 1
    }
    if not names and not any(ours[name] > 1 for name in ours.keys() & theirs.keys()):
        raise InputError(
            f"offline.grid: {grid.filepath()} has none of the dimensions of {forecast.filepath()} "
            f"({', '.join(theirs)}); give the grid of this forecast, or rename its dimensions"
        )
    return names
