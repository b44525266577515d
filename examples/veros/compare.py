"""Print and draw the errors of the assimilating and the free ensemble, by time and by depth."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

truth = xr.load_dataset("truth.nc")["temp"].isel(time=-1, drop=True)
depth = -truth["height"]
layers = {"surface": depth < 20, "to 500 m": (depth > 20) & (depth < 500), "below": depth > 500}
figure, (by_time, by_depth) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for name, colour in ("free", "#E69F00"), ("analysis", "#0072B2"):
    folder = Path(f"veros_{name}")
    series = np.load(folder / "series.npz")
    by_time.plot(series["time"], series["rmse"], "o-", ms=3, color=colour, label=name)

    members = [xr.load_dataset(path)["temp"] for path in folder.glob("analysis/*.nc")]
    temp = xr.concat(members, "member")
    squares = ((temp.mean("member") - truth) ** 2).mean(["lon", "lat"])
    variances = temp.var("member", ddof=1).mean(["lon", "lat"])
    by_depth.plot(squares**0.5, depth, "o-", ms=3, color=colour, label=f"{name}: error")
    by_depth.plot(variances**0.5, depth, "--", color=colour, label=f"{name}: spread")
    errors = [f"{layer} {squares[rows].mean() ** 0.5:.3f}" for layer, rows in layers.items()]
    print(f"{name}, RMSE in K on the last day: {', '.join(errors)}")
by_time.set(xlabel="Days", ylabel="RMSE of the temperature (K)", ylim=(0, None), title="All levels")
by_depth.set(
    xlabel="K", ylabel="Depth (m)", xlim=(0, None), ylim=(2000, 0), title="On the last day"
)
for axes in by_time, by_depth:
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("veros.png", dpi=150)
