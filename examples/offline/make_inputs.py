"""Stand in for a model outside Python: write forecast.nc and observations.csv here."""

from pathlib import Path

import numpy as np
import xarray as xr

rng = np.random.default_rng(0)
lat, lon = np.arange(30.0, 61.0, 2.0), np.arange(-40.0, 1.0, 2.0)
north, east = np.meshgrid(lat, lon, indexing="ij")
land = (north > 50) & (east > -10)

# Each of 20 members has a wave of its own phase on a common slope.
phase = rng.normal(size=(20, 1, 1))
wave = np.where(land, np.nan, np.sin(east / 6 + north / 9 + phase))
dimensions = ("member", "lat", "lon")
xr.Dataset(
    {
        "temperature": (dimensions, 35 - 0.45 * north + wave, {"units": "degC"}),
        "salinity": (dimensions, 35 + 0.2 * wave, {"units": "1e-3"}),
    },
    {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    },
).to_netcdf("forecast.nc")

# Buoys all over the sea, between the grid points, observe a wave of phase 1.
rows = ["variable,lat,lon,value,variance"]
places = rng.uniform([30, -40], [60, 0], size=(70, 2))
for buoy_lat, buoy_lon in places[(places[:, 0] < 50) | (places[:, 1] < -10)]:
    value = 35 - 0.45 * buoy_lat + np.sin(buoy_lon / 6 + buoy_lat / 9 + 1) + rng.normal(scale=0.2)
    rows.append(f"temperature,{buoy_lat:.2f},{buoy_lon:.2f},{value:.2f},0.04")
Path("observations.csv").write_text("\n".join(rows) + "\n")
