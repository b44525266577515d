"""A tank whose level rises by one in each unit of time or each day, as a program to be cycled."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hetpf

MEMBERS = 3
FIRST = np.random.default_rng(5).normal(size=(MEMBERS, 2))
# It notes each call, and fails while there is a file "broken".
PROGRAM = """
import os, shutil, sys
import cftime, netCDF4

source, target, start, end, member = sys.argv[1:]
home = os.path.dirname(__file__)
if os.path.exists(home + "/broken"):
    sys.exit("no licence")
with netCDF4.Dataset(shutil.copyfile(source, target), "r+") as file:
    time = file["time"]
    if "T" in end:
        date = cftime.datetime.strptime(end, "%Y-%m-%dT%H:%M:%S", calendar=time.calendar)
        now = cftime.date2num(date, time.units)
    else:
        now = float(end)
    file["level"][:] += now - float(time[...])
    time[...] = now
if member == "0":
    print(end, file=open(home + "/ends", "a"))
"""


def write_tank(time=0.0, **attributes):
    Path("tank.py").write_text(PROGRAM)
    for member, levels in enumerate(FIRST):
        stated = {"x": [0.0, 1.0], "time": ((), time, attributes)}
        xr.Dataset({"level": ("x", levels)}, stated).to_netcdf(f"m{member}.nc")


def observe(times, **columns):
    """Each reading is its own time, if that is a small number."""
    values = [time if isinstance(time, int) else 1.0 for time in times]
    table = {"time": times, "x": 1.0, "value": values, "variance": 1.0} | columns
    pd.DataFrame(table).to_csv("seen.csv", index=False)


def cycle(folder="run", **keys):
    defaults = {
        "experiment": "offline",
        "filter": "esrf",
        "threads": 2,
        "output.progress": False,
        "observations.file": "seen.csv",
        "offline.forecast": "m?.nc",
        "offline.advance": sys.executable + " tank.py {input} {output} {start} {end} {member}",
    }
    return hetpf.run_experiment(folder=folder, **defaults | keys)


def levels(folder="run/analysis"):
    paths = sorted(Path(folder).glob("*.nc"))
    return np.array([xr.load_dataset(path, decode_times=False).level for path in paths])


def ends():
    """The times to which the program has been run."""
    return Path("ends").read_text().split()
