"""States over time as NetCDF: the analysis, the last ensemble, the forecast and the truth."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.files import atomic_path
from hetpf.inputs.classic_netcdf import require_complete
from hetpf.inputs.netcdf import is_netcdf
from hetpf.settings.schema import ModelConfig
from hetpf.store.results import check_version
from hetpf.times import time_text, tolerance

FORMAT_VERSION = 1
ANALYSIS, ENSEMBLE, TRUTH, FORECAST = "analysis.nc", "ensemble.nc", "truth.nc", "forecast.nc"
# The group of analysis.nc that holds the observations. It leaves the states' dimensions alone.
OBSERVED = "observations"


def states_dataset(
    model: ModelConfig, leading: str, arrays: dict[str, Floats], **coordinates: Any
) -> xr.Dataset:
    """A dataset of arrays (`leading`, state), unfolded into `field`, and `state` or x, y, z."""
    assert model.size is not None
    axes: dict[str, Any] = {"field": list(model.fields)} if len(model.fields) > 1 else {}
    if len(model.size) == 1:
        axes["state"] = np.arange(model.size[0])
    else:
        for number, length in enumerate(model.size):
            name = "xyz"[number] if number < 3 else f"axis{number}"
            axes[name] = model.spacing * np.arange(length)
    shape = [len(values) for values in axes.values()]
    variables = {
        name: ((leading, *axes), array.reshape(len(array), *shape))
        for name, array in arrays.items()
    }
    attributes = {"format_version": FORMAT_VERSION, "model": model.name}
    return xr.Dataset(variables, axes | coordinates, attributes)


def write_dataset(
    path: Path, dataset: xr.Dataset, groups: dict[str, xr.Dataset] | None = None
) -> None:
    """Write NetCDF atomically. The `groups` are compressed, as observations have many repeats."""
    with atomic_path(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4")
        for name, group in (groups or {}).items():
            encoding = {key: {"zlib": True, "complevel": 1} for key in group}
            group.to_netcdf(temporary, "a", group=name, engine="netcdf4", encoding=encoding)


def read_group(path: Path, group: str) -> xr.Dataset | None:
    """Read a group, or return None if the file, which may be an older one, has no such group."""
    with netCDF4.Dataset(path) as file:
        is_stored = group in file.groups
    return read_dataset(path, group) if is_stored else None


def read_observed(path: Path) -> xr.Dataset | None:
    """The observations in analysis.nc."""
    return read_group(path, OBSERVED)


def read_dataset(path: Path, group: str | None = None) -> xr.Dataset:
    if not is_netcdf(path):
        raise InputError(f"{path} is not a NetCDF file: check the path")
    require_complete(path)
    try:
        dataset = xr.load_dataset(
            path, engine="netcdf4", group=group, decode_times=False, decode_timedelta=False
        )
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"{path} is damaged or cut short: write or copy it again") from None
    check_version(path, np.asarray(dataset.attrs.get("format_version", 1)).item(), FORMAT_VERSION)
    return dataset


@dataclass(frozen=True)
class Truth:
    """The true `states` (times, state) in order, and the spin-up of the run that wrote them."""

    path: Path
    times: Floats
    states: Floats
    spinup: int
    # How far a time may be from one of `times`, and still be that time.
    slack: float

    def _rows(self, times: Floats) -> Integers:
        """The row of each time, or −1."""
        rows = np.searchsorted((self.times[:-1] + self.times[1:]) / 2, times)
        return np.where(np.abs(self.times[rows] - times) <= self.slack, rows, -1)

    def has(self, time: float) -> bool:
        return bool(self._rows(np.array([time]))[0] >= 0)

    def at(self, times: Floats) -> Floats:
        rows = self._rows(times)
        if (rows < 0).any():
            raise InputError(
                f"{self.path} has no state at time {time_text(times[rows.argmin()])}: it needs "
                "one for every observation, in model time"
            )
        return self.states[rows]


def read_truth(path: Path, size: int) -> Truth:
    dataset = read_dataset(path)
    if (
        "truth" not in dataset
        or "time" not in dataset["truth"].dims
        or "time" not in dataset.coords
    ):
        raise InputError(f"{path} needs a variable truth with a dimension and coordinate time")
    truth = dataset["truth"].sortby("time").transpose("time", ...)
    if truth.size == 0 or truth[0].size != size or not np.isfinite(truth).all():
        raise InputError(f"{path}: the truth must have {size} finite values at each time")
    states = truth.to_numpy().astype(np.float64).reshape(-1, size)
    times, spinup = truth["time"].to_numpy(), int(dataset.attrs.get("spinup", 0))
    return Truth(path, times.astype(np.float64), states, spinup, tolerance(times))
