"""Lorenz-96 as a program with restart files: python ring.py INPUT OUTPUT START END"""

import shutil
import sys

import netCDF4
import numpy as np

FORCING, STEP = 8.0, 0.005


def slope(x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + FORCING


source, target, start, end = sys.argv[1:]
shutil.copyfile(source, target)
with netCDF4.Dataset(target, "r+") as restart:
    x = np.array(restart["state"][:])
    for _ in range(round((float(end) - float(start)) / STEP)):
        first = slope(x)
        second = slope(x + STEP / 2 * first)
        third = slope(x + STEP / 2 * second)
        fourth = slope(x + STEP * third)
        x += STEP / 6 * (first + 2 * second + 2 * third + fourth)
    restart["state"][:], restart["time"][...] = x, float(end)
print(f"Advanced from {start} to {end}")
