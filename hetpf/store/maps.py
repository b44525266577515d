"""maps.nc: what an offline analysis did, as horizontal maps.

Each variable has a NetCDF group with a list of points. A point stands for all entries at its
position, such as the levels of a column. So the file stays small, and any grid fits.
"""

from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from hetpf.arrays import Floats
from hetpf.store.trajectories import read_dataset, write_dataset

FORMAT_VERSION = 1
MAPS = "maps.nc"


_SUMS = ("increment", "forecast_spread", "analysis_spread", "alpha", "count")


class Maps:
    """Gathers the maps piece by piece. A piece may be a whole variable, or a tile of it."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[Floats]] = {}
        self._sites: dict[str, list[Floats]] = {}
        self._labels: dict[str, tuple[list[str], str]] = {}

    def add(
        self, name: str, space: Sequence[str], coordinates: Floats, sums: Floats, units: str = ""
    ) -> None:
        """`space` names the columns of `coordinates` (points, dimensions).

        `sums` (points, 5) run over each point's entries: the increment of the mean, the variances
        of the forecast and the analysis, α, and 1.
        """
        self._pieces.setdefault(name, []).append(np.hstack([coordinates, sums]))
        self._labels[name] = list(space), units

    def add_sites(self, name: str, sites: Floats) -> None:
        """Where the variable was observed: (count, dimensions)."""
        self._sites.setdefault(name, []).append(sites)

    def write(self, path: Path) -> None:
        # Numbered, because not every name of a variable can be that of a group.
        groups = {
            f"variable{number}": self._dataset(name) for number, name in enumerate(self._pieces)
        }
        write_dataset(path, xr.Dataset(attrs={"format_version": FORMAT_VERSION}), groups)

    def _dataset(self, name: str) -> xr.Dataset:
        space, units = self._labels[name]
        pieces = pd.DataFrame(np.vstack(self._pieces[name]), columns=[*space, *_SUMS])
        sums = pieces.groupby(space).sum(min_count=1)
        means = sums.drop(columns="count").div(sums["count"], axis=0)
        means[["forecast_spread", "analysis_spread"]] **= 0.5
        table = means.astype(np.float32).reset_index()
        sites = np.vstack([np.empty((0, len(space))), *self._sites.get(name, [])])
        variables = {key: ("point", table[key].to_numpy()) for key in table}
        variables |= {f"site_{axis}": ("site", sites[:, k]) for k, axis in enumerate(space)}
        attributes = {"variable": name, "units": units, "space": ",".join(space)}
        return xr.Dataset(variables, attrs=attributes | {"levels": int(sums["count"].max())})


def read_maps(path: Path) -> list[xr.Dataset]:
    """One for each variable."""
    read_dataset(path)
    with netCDF4.Dataset(path) as file:
        groups = list(file.groups)
    return [read_dataset(path, group) for group in groups]
