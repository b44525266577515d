"""samples.nc: a fit's samples of the posterior, and their forecasts of some observations."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from hetpf.arrays import Floats, Integers
from hetpf.store.trajectories import read_dataset, read_group, write_dataset

FORMAT_VERSION = 1
SAMPLES = "samples.nc"
# As in ensemble.nc, so that no name of the user's meets one of ours.
_PARAMETER = "parameters."
_FORECASTS = "forecasts"


class Samples(NamedTuple):
    # Along `sample`.
    table: xr.Dataset
    # Along `observation`: its time, value and error, the `series` (the observed entry or output)
    # that it belongs to, and the statistics of its forecast.
    forecasts: xr.Dataset

    def values(self) -> dict[str, Floats]:
        """Return each parameter's values (samples,)."""
        return {
            str(name).removeprefix(_PARAMETER): variable.to_numpy()
            for name, variable in self.table.items()
            if str(name).startswith(_PARAMETER)
        }


def samples_dataset(
    values: Mapping[str, Floats], log_likelihoods: Floats, populations: Integers
) -> xr.Dataset:
    columns = {_PARAMETER + name: ("sample", column) for name, column in values.items()}
    table = xr.Dataset(columns, attrs={"format_version": FORMAT_VERSION})
    return table.assign(
        log_likelihood=("sample", log_likelihoods), population=("sample", populations)
    )


def forecasts_dataset(columns: Mapping[str, Floats]) -> xr.Dataset:
    return xr.Dataset({name: ("observation", column) for name, column in columns.items()})


def write_samples(path: Path, samples: Samples) -> None:
    write_dataset(path, samples.table, {_FORECASTS: samples.forecasts})


def read_samples(path: Path) -> Samples:
    return Samples(read_dataset(path), read_group(path, _FORECASTS) or xr.Dataset())
