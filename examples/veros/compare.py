"""Print and draw the errors of the assimilating and the free ensemble, by time and by depth."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

truth = xr.load_dataset("truth.nc")["temp"]
figure, (by_time, by_depth) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for name, colour in ("free", "#E69F00"), ("analysis", "#0072B2"):
    errors, spreads = [], []
    for cycle in sorted(Path(f"veros_{name}").glob("cycles/*/analysis")):
        members = [xr.load_dataset(path, drop_variables="restart") for path in cycle.glob("*.nc")]
        temp, time = xr.concat([each["temp"] for each in members], "member"), members[0]["time"]
        errors.append(((temp.mean("member") - truth.sel(time=time)) ** 2).mean(["lon", "lat"]))
        spreads.append(temp.var("member", ddof=1).mean(["lon", "lat"]))
    squares, depth = xr.concat(errors, "time"), -truth["height"]
    days = (squares["time"] - squares["time"][0]) / np.timedelta64(1, "D")
    by_time.plot(days, squares.mean("height") ** 0.5, "o-", ms=3, color=colour, label=name)
    by_depth.plot(squares[-1] ** 0.5, depth, "o-", ms=3, color=colour, label=f"{name}: error")
    by_depth.plot(spreads[-1] ** 0.5, depth, "--", color=colour, label=f"{name}: spread")
    layers = {"surface": depth < 20, "to 500 m": (depth > 20) & (depth < 500), "below": depth > 500}
    last = [f"{layer} {squares[-1][rows].mean() ** 0.5:.3f}" for layer, rows in layers.items()]
    print(f"{name}, RMSE in K on the last day: {', '.join(last)}")
by_time.set(xlabel="Days", ylabel="RMSE of the temperature (K)", ylim=(0, None), title="All levels")
by_depth.set(
    xlabel="K", ylabel="Depth (m)", xlim=(0, None), ylim=(2000, 0), title="On the last day"
)
for axes in by_time, by_depth:
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("veros.png", dpi=150)
