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


class Maps:
    """Gathers the maps piece by piece. A piece may be a whole variable, or a tile of it."""

    def __init__(self) -> None:
        self._sums: dict[str, list[pd.DataFrame]] = {}
        self._sites: dict[str, list[Floats]] = {}
        self._units: dict[str, str] = {}

    def add(
        self,
        name: str,
        space: Sequence[str],
        coordinates: Floats,
        forecast: Floats,
        analysis: Floats,
        alpha: Floats | float,
        units: str = "",
    ) -> None:
        """`space` names the columns of `coordinates` (entries, dimensions).

        The ensembles are (members, entries), and `alpha` is (entries,) or one number. A variable
        without a place has no map.
        """
        if not space or not len(coordinates):
            return
        entries = pd.DataFrame(
            {
                "increment": analysis.mean(axis=0) - forecast.mean(axis=0),
                "forecast_spread": forecast.var(axis=0, ddof=1),
                "analysis_spread": analysis.var(axis=0, ddof=1),
                "alpha": alpha,
                "count": 1,
            }
            | dict(zip(space, coordinates.T, strict=True))
        )
        self._sums.setdefault(name, []).append(entries.groupby(list(space)).sum(min_count=1))
        self._units[name] = units

    def add_sites(self, name: str, sites: Floats) -> None:
        """Where the variable was observed: (count, dimensions)."""
        self._sites.setdefault(name, []).append(sites)

    def write(self, path: Path) -> None:
        # Numbered, because not every name of a variable can be that of a group.
        groups = {
            f"variable{number}": self._dataset(name) for number, name in enumerate(self._sums)
        }
        write_dataset(path, xr.Dataset(attrs={"format_version": FORMAT_VERSION}), groups)

    def _dataset(self, name: str) -> xr.Dataset:
        pieces = pd.concat(self._sums[name])
        space = list(pieces.index.names)
        sums = pieces.groupby(space).sum(min_count=1)
        means = sums.drop(columns="count").div(sums["count"], axis=0)
        means[["forecast_spread", "analysis_spread"]] **= 0.5
        table = means.astype(np.float32).reset_index()
        sites = np.vstack([np.empty((0, len(space))), *self._sites.get(name, [])])
        variables = {key: ("point", table[key].to_numpy()) for key in table}
        variables |= {f"site_{axis}": ("site", sites[:, k]) for k, axis in enumerate(space)}
        attributes = {"variable": name, "units": self._units[name], "space": ",".join(space)}
        return xr.Dataset(variables, attrs=attributes | {"levels": int(sums["count"].max())})


def read_maps(path: Path) -> list[xr.Dataset]:
    """One for each variable."""
    read_dataset(path)
    with netCDF4.Dataset(path) as file:
        groups = list(file.groups)
    return [read_dataset(path, group) for group in groups]
