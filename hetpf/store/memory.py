"""A filter's memory as NetCDF: a group of ensemble.nc, or an offline run's memory.nc.

Each entry is a variable, and those by domain lie along `domain`. The state of one of the user's
parts is the bytes of an .npz file. In memory.nc each domain also says where it lies, because the
next analysis may cut its tiles otherwise, and its masks and levels may have changed.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.files import atomic_path
from hetpf.memory import Memory

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_PLACES = ("column", "height", "group")


def _variables(memory: Memory) -> dict[str, tuple[list[str], np.ndarray]]:
    variables = {name: (["domain"], values) for name, values in memory.by_domain.items()}
    for name, values in memory.others.items():
        axes = [f"{name}_{axis}" for axis in range(np.ndim(values))]
        variables[name] = axes, np.asarray(values)
    variables.pop("analyses", None)
    return variables


def _attributes(memory: Memory) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "analyses": memory.analyses}


def memory_dataset(memory: Memory) -> "xarray.Dataset":
    import xarray

    return xarray.Dataset(_variables(memory), attrs=_attributes(memory))


def memory_from(dataset: "xarray.Dataset") -> Memory:
    memory = Memory(others={"analyses": int(dataset.attrs["analyses"])})
    for name, variable in dataset.data_vars.items():
        if name not in (*_PLACES, "field_group"):
            entries = memory.by_domain if variable.dims == ("domain",) else memory.others
            entries[str(name)] = variable.to_numpy() if variable.ndim else variable.item()
    return memory


@dataclass(frozen=True)
class PlacedMemory:
    """A memory whose domains are known by their places, and sorted by column."""

    memory: Memory
    # The places (domains,). They are empty if nothing has been learnt by domain.
    columns: Integers
    heights: Floats
    groups: Integers
    # (fields,) the group of each field, by which the domains' groups can be told.
    field_groups: Integers
    # The fields and their shapes, which decide how the columns are numbered.
    state: str

    def write(self, path: Path) -> None:
        places = dict(zip(_PLACES, (self.columns, self.heights, self.groups), strict=True))
        variables = _variables(self.memory) | {"field_group": (["field"], self.field_groups)}
        variables |= {name: (["domain"], values) for name, values in places.items()}
        # Without xarray, whose import would take as long as a small analysis.
        with atomic_path(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
            file.setncatts(_attributes(self.memory) | {"state": self.state})
            for name, (axes, values) in variables.items():
                for axis, size in zip(axes, values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.createDimension(axis, size)
                file.createVariable(name, values.dtype, axes)[:] = values

    @classmethod
    def read(cls, path: Path) -> "PlacedMemory":
        from hetpf.store.trajectories import read_dataset

        dataset = read_dataset(path)
        if "analyses" not in dataset.attrs or "field_group" not in dataset:
            raise InputError(f"{path} holds no filter's memory: give the folder of an offline run")
        columns, heights, groups = (dataset[name].to_numpy() for name in _PLACES)
        field_groups = dataset["field_group"].to_numpy().astype(np.int64)
        state = dataset.attrs["state"]
        return cls(memory_from(dataset), columns, heights, groups, field_groups, state)
