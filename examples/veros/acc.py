"""Advance Veros's set-up `acc`: python acc.py INPUT OUTPUT START END

Veros keeps its state in a group of an HDF5 file, with ghost cells and three time levels. So a
member's file holds that restart as plain bytes, and beside it the temperature as hetpf reads it.
"""

import sys
from datetime import datetime
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
from veros.setups.acc import ACCSetup

INNER = slice(2, -2), slice(2, -2)  # without the ghost cells
RESTART = Path("restart.h5")


class QuietSetup(ACCSetup):
    set_diagnostics = ACCSetup.after_timestep  # which does nothing


def run(days, from_restart):
    """Returns the variables at the end, and leaves their restart."""
    settings = {"runlen": 86400 * days, "restart_output_filename": "next.h5"}
    if from_restart:
        settings["restart_input_filename"] = str(RESTART)
    model = QuietSetup(override=settings)
    model.setup()
    model.run(show_progress_bar=False)
    Path("next.h5").replace(RESTART)
    return model.state.variables


def write_member(path, ocean):
    axes = {
        "lon": (ocean.xt[2:-2], "degrees_east"),
        "lat": (ocean.yt[2:-2], "degrees_north"),
        "height": (ocean.zt, "m"),
    }
    with h5netcdf.File(path, "w") as file:
        for name, (values, unit) in axes.items():
            file.dimensions[name] = len(values)
            file.create_variable(name, [name], data=np.array(values)).attrs["units"] = unit
        file["height"].attrs["positive"] = "up"
        values = np.where(ocean.maskT[INNER], ocean.temp[INNER][..., ocean.tau], np.nan)
        file.create_variable("temp", list(axes), data=values).attrs["units"] = "degC"
        time = file.create_variable("time", [], data=float(ocean.time))
        time.attrs["units"] = "seconds since 2000-01-01"
        restart = np.fromfile(RESTART, np.uint8)
        file.dimensions["byte"] = restart.size
        file.create_variable("restart", ["byte"], data=restart)


def read_member(path):
    """Leaves its restart, with the analysed temperature at the present time level."""
    with h5netcdf.File(path) as file:
        file["restart"][:].tofile(RESTART)
        analysed = np.nan_to_num(file["temp"][:])
    with h5py.File(RESTART, "r+") as restart:
        restart["core/temp"][(*INNER, slice(None), int(restart["core/tau"][()]))] = analysed


if __name__ == "__main__":
    source, target, start, end = sys.argv[1:]
    read_member(source)
    days = (datetime.fromisoformat(end) - datetime.fromisoformat(start)).total_seconds() / 86400
    write_member(target, run(days, from_restart=True))
