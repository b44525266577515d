"""Small offline problems."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hetpf.runs.offline.run import run_offline
from hetpf.settings.compose import make_config

MEMBERS = 8
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
SQUARE = {"lat": ("lat", [40.0, 41.0], NORTH), "lon": ("lon", [10.0, 11.0], EAST)}


def field(dimensions, mean, **attributes):
    """Members that differ by a constant, and whose mean is `mean`."""
    offsets = np.linspace(-1, 1, MEMBERS).reshape(-1, *[1] * np.ndim(mean))
    return ("member", *dimensions.split()), np.asarray(mean, dtype=float) + offsets, attributes


def columns(profile):
    """The same profile at the four points of SQUARE."""
    return np.asarray(profile, dtype=float)[:, None, None] + np.zeros((2, 2))


def analyse_files(forecast, observations, offline=None, keys=None, **settings):
    """The summary, with the report as `rows`. `settings` are keys under observations."""
    if isinstance(forecast, xr.Dataset):
        forecast.to_netcdf("forecast.nc")
        forecast = "forecast.nc"
    if isinstance(observations, xr.Dataset):
        observations.to_netcdf("observations")
    elif observations is not None:
        Path("observations").write_text(observations, encoding="utf-8")
    config = make_config(
        experiment="offline",
        offline={"forecast": forecast, **(offline or {})},
        observations={"file": "observations", "variance": 1.0, **settings},
        **{"filter": "esrf", "beta": 0, **(keys or {})},
    )
    summary = run_offline(config, Path("run"))
    return summary | {"rows": pd.read_csv("run/observation_report.csv")}


def predicted(*arguments, **keys):
    """The forecast's mean at each observation, in the order of their values."""
    return analyse_files(*arguments, **keys)["rows"].sort_values("value")["forecast_mean"].tolist()
