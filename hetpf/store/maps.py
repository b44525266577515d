"""maps.nc: what an offline analysis did, as horizontal maps.

Each variable has a NetCDF group with a list of points. A point stands for all entries at its
position, such as the levels of a column. So the file stays small, and any grid fits.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from hetpf.arrays import Floats
from hetpf.files import atomic_path

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
MAPS = "maps.nc"

_MEANS = ("increment", "forecast_spread", "analysis_spread", "alpha", "analysis_mean")


class Maps:
    """Gathers the maps piece by piece. A piece may be a whole variable, or a tile of it."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[Floats]] = {}
        # By variable, and by whether they were used (site) or withheld.
        self._sites: dict[tuple[str, str], Floats] = {}
        self._labels: dict[str, tuple[list[str], str]] = {}

    def add(
        self, name: str, space: Sequence[str], coordinates: Floats, sums: Floats, units: str = ""
    ) -> None:
        """Add a piece at `coordinates` (points, dimensions), whose columns `space` names.

        `sums` (points, 6) run over each point's entries: the increment of the mean, the variances
        of the forecast and the analysis, α, the analysis mean, and 1.
        """
        self._pieces.setdefault(name, []).append(np.hstack([coordinates, sums]))
        self._labels[name] = list(space), units

    def add_sites(self, name: str, used: Floats, withheld: Floats) -> None:
        """Note where the variable was observed. Both arrays are (count, dimensions)."""
        self._sites |= {(name, "site"): used, (name, "withheld"): withheld}

    def write(self, path: Path) -> None:
        with atomic_path(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
            file.format_version = FORMAT_VERSION
            for number, name in enumerate(self._pieces):
                # Numbered, because not every name of a variable can be that of a group.
                self._write_group(file.createGroup(f"variable{number}"), name)

    def _write_group(self, group: Any, name: str) -> None:
        space, units = self._labels[name]
        points, sums = _summed_by_point(np.vstack(self._pieces[name]), len(space))
        counts = sums[:, -1:]
        means = sums[:, :-1] / counts
        means[:, 1:3] **= 0.5  # from variances to spreads
        group.createDimension("point", len(points))
        # Coordinates repeat, and so compress well. The means would hardly shrink.
        _write_columns(group, "point", space, points, compress=True)
        _write_columns(group, "point", _MEANS, means.astype(np.float32))
        for kind in "site", "withheld":
            sites = self._sites.get((name, kind), np.empty((0, len(space))))
            group.createDimension(kind, len(sites))
            _write_columns(group, kind, [f"{kind}_{axis}" for axis in space], sites)
        levels = int(counts.max())
        group.setncatts(
            {"variable": name, "units": units, "space": ",".join(space), "levels": levels}
        )


def _summed_by_point(rows: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """Total rows of (coordinates, sums) by point. Return the distinct points and their totals."""
    rows = rows[np.lexsort(rows[:, :dimensions].T[::-1])]
    points, sums = np.hsplit(rows, [dimensions])
    firsts = np.flatnonzero(np.append(True, (points[1:] != points[:-1]).any(axis=1)))
    return points[firsts], np.add.reduceat(sums, firsts)


def _write_columns(
    group: Any, dimension: str, names: Sequence[str], table: np.ndarray, compress: bool = False
) -> None:
    for name, column in zip(names, table.T, strict=True):
        variable = group.createVariable(
            name, column.dtype, [dimension], zlib=compress, complevel=1, fill_value=np.nan
        )
        variable[:] = column


def read_maps(path: Path) -> list["xarray.Dataset"]:
    """Read maps.nc as one dataset for each variable."""
    # Not at the top: an analysis need not wait for xarray.
    from hetpf.store.trajectories import read_dataset

    read_dataset(path)  # which refuses a damaged file, or a later version
    with netCDF4.Dataset(path) as file:
        groups = list(file.groups)
    return [read_dataset(path, group) for group in groups]
