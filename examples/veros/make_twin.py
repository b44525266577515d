"""Write members/, truth.nc and observations.csv for a twin experiment with Veros.

The members and the truth start from one spun-up ocean, each with its own anomaly of temperature.
"""

import shutil
from datetime import datetime, timedelta
from pathlib import Path

import h5netcdf
import numpy as np
from acc import read_member, run, write_member
from scipy.ndimage import gaussian_filter

MEMBERS, SPIN_UP, INTERVAL, ANALYSES = 12, 180, 5, 21
BUOYS, PROFILES, ERROR = 60, 10, 0.1
rng = np.random.default_rng(0)


def perturbed(path):
    """By 1 K at the surface and less below, smooth over about 900 km and three levels."""
    shutil.copyfile("spun_up.nc", path)
    with h5netcdf.File(path, "r+") as file:
        noise = gaussian_filter(rng.normal(size=file["temp"].shape), (4, 4, 2), mode="wrap")
        size = 0.2 + 0.8 * np.exp(file["height"][:] / 600)
        file["temp"][:] = file["temp"][:] + size * noise / noise.std()


def observations(date, temp, lon, lat, height):
    """Of the surface and of whole columns, at new places each time."""
    wet = np.argwhere(np.isfinite(temp[..., -1]))
    for number, (i, j) in enumerate(rng.choice(wet, BUOYS + PROFILES, replace=False)):
        for k in [-1] if number < BUOYS else range(0, len(height), 2):
            value = temp[i, j, k] + ERROR * rng.normal()
            yield f"{date},temp,{lon[i]},{lat[j]},{-height[k]:.1f},{value:.3f}"


write_member("spun_up.nc", run(SPIN_UP, from_restart=False))
Path("members").mkdir(exist_ok=True)
for member in range(MEMBERS):
    perturbed(f"members/member{member:02}.nc")

perturbed("true_ocean.nc")
rows = ["date,variable,lon,lat,depth [m],value"]
with h5netcdf.File("truth.nc", "w") as truth:
    days = SPIN_UP + INTERVAL * np.arange(ANALYSES)
    truth.dimensions["time"] = ANALYSES
    truth.create_variable("time", ["time"], data=days).attrs["units"] = "days since 2000-01-01"
    for cycle, day in enumerate(days.tolist()):
        if cycle:
            read_member("true_ocean.nc")
            write_member("true_ocean.nc", run(INTERVAL, from_restart=True))
        with h5netcdf.File("true_ocean.nc") as ocean:
            temp = ocean["temp"][:]
            axes = {name: ocean[name][:] for name in ocean["temp"].dimensions}
        if not cycle:
            for name, values in axes.items():
                truth.dimensions[name] = values.size
                truth.create_variable(name, [name], data=values)
            truth.create_variable("temp", ["time", *axes], float)
        truth["temp"][cycle] = temp
        rows += observations((datetime(2000, 1, 1) + timedelta(day)).date(), temp, **axes)
Path("observations.csv").write_text("\n".join(rows) + "\n")
