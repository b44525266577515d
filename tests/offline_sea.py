"""An offline problem that is cut into many tiles, and the same in memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hetpf import Grid, Observations, analyse
from hetpf.inputs.model_files import analysis_files, pieces
from hetpf.runs.offline.run import run_offline
from hetpf.runs.offline.tiles import cutting
from hetpf.settings.compose import make_config

MEMBERS, COUNT, RADIUS = 12, 60, 1.6
Z, Y, X = np.array([5.0, 15.0, 40.0]), np.arange(6.0), np.arange(10.0)


class Sea:
    """A channel with an island: temperature, a staggered current with its levels last, a surface.

    Temperature is observed between its points, up to x = 6, so that some tiles see nothing.
    """

    def __init__(self):
        rng = np.random.default_rng(0)
        common = rng.normal(size=(MEMBERS, 1, 1, 1))
        t, u = rng.gamma(2.0, size=(2, MEMBERS, 3, 6, 10)) + common
        t[:, :, 4:, 8:], t[:, 2, 0, 7:] = np.nan, np.nan
        self.forecast = xr.Dataset(
            {
                "t": (("member", "depth", "y", "x"), t),
                "u": (("y", "member", "x_u", "depth"), u.transpose(2, 0, 3, 1)),
                "eta": (("member", "y", "x"), rng.normal(size=(MEMBERS, 6, 10)) + common[:, 0]),
            },
            {"depth": ("depth", Z, {"units": "m"}), "y": Y, "x": X, "x_u": X + 0.5},
        )
        self.forecast.to_netcdf("forecast.nc")
        self.table = pd.DataFrame(rng.uniform([5, 0, 0], [40, 5, 5], (COUNT, 3)))
        self.table = self.table.set_axis(["depth", "y", "x"], axis=1).sort_values("depth")
        self.table = self.table.assign(variable="t", value=rng.poisson(2, COUNT), variance=2.0)
        self.table.to_csv("observations.csv", index=False)

        self.valid = np.isfinite(self.state(self.forecast, masked=True)[0])
        t, u = np.meshgrid(Z, Y, X, indexing="ij"), np.meshgrid(Y, X + 0.5, Z, indexing="ij")
        eta = np.nan * t[0][0], t[1][0], t[2][0]
        places = [np.reshape(zyx, (3, -1)) for zyx in (t, (u[2], u[0], u[1]), eta)]
        self.z, self.y, self.x = np.hstack(places)[:, self.valid]
        self.names = np.repeat(["t", "u", "eta"], [180, 180, 60])[self.valid]
        hats = [
            np.column_stack([np.interp(self.table[name], axis, unit) for unit in np.eye(axis.size)])
            for name, axis in [("depth", Z), ("y", Y), ("x", X)]
        ]
        matrix = np.einsum("nk,nj,ni->nkji", *hats).reshape(COUNT, -1)
        self.matrix = np.hstack([matrix, np.zeros((COUNT, 240))])[:, self.valid]

    def state(self, dataset, masked=False):
        parts = [dataset[name].transpose("member", ...).values for name in ("t", "u", "eta")]
        state = np.hstack([part.reshape(MEMBERS, -1) for part in parts])
        return state if masked else state[:, self.valid]

    def in_memory(self, observations=(), **keys):
        grid = Grid(np.c_[self.x, self.y], [10, None], vertical=self.z)
        given = self.table.value, self.matrix, 2.0, self.table[["x", "y"]]
        offered = Observations(*given, vertical=self.table.depth, **dict(observations))
        keys = {"grid": grid, "loc_radius": RADIUS, "rng": 0} | keys
        return analyse(self.state(self.forecast), offered, **keys)

    def config(self, observations=(), offline=(), **keys):
        return make_config(
            experiment="offline",
            offline={"forecast": "forecast.nc", "period": {"x": 10}, **dict(offline)},
            observations={"file": "observations.csv", **dict(observations)},
            **{"loc_radius": RADIUS} | keys,
        )

    def offline(self, folder="run", progress=lambda *_: None, **keys):
        summary = run_offline(self.config(**keys), Path(folder), progress)
        return self.state(xr.load_dataset(f"{folder}/analysis/forecast.nc")), summary


def sea_in_small_tiles(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(cutting, "TILE_NUMBERS", 4000)
    for module in cutting, pieces, analysis_files:
        monkeypatch.setattr(module, "PART_ENTRIES", 130)
    monkeypatch.setattr(pieces, "_PIECE_VALUES", 600)
    return Sea()
