"""Write ten restart files near the truth at its first observation, and the same as an array."""

from pathlib import Path

import numpy as np
import xarray as xr

truth = xr.load_dataset("twin/truth.nc")["truth"].isel(time=1)
members = truth.to_numpy() + np.random.default_rng(0).normal(size=(10, 40))
np.save("members.npy", members)
Path("restarts").mkdir(exist_ok=True)
for number, state in enumerate(members):
    restart = xr.Dataset(
        {"state": ("x", state)}, {"x": np.arange(40.0), "time": truth["time"].item()}
    )
    restart.to_netcdf(f"restarts/member{number}.nc")
