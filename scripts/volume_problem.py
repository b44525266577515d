"""A global analysis in three dimensions, and two other implementations of its LETKF.

The grid has R × 2R columns, and the radius shrinks with its spacing. There are 50,000 observations
of temperature at R = 90, and in proportion otherwise, so each column sees about 450.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

MEMBERS, LEVELS, EARTH = 40, 20, 6371.0
# The mean and the spread of each variable.
VARIABLES = {"t": (280.0, 1.0), "u": (0.0, 3.0), "v": (0.0, 3.0), "q": (0.008, 0.001)}

# From the anomalies (observations, members), innovations and tapers, to weights (members, members).
Transform = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def radius_of(rows: int) -> float:
    return 600 * 90 / rows


def _bumps(length: int, width: float, periodic: bool = False) -> np.ndarray:
    """Weights (length, length / 2) that turn white noise into smooth noise of variance 1."""
    gaps = np.abs(np.arange(length)[:, None] - np.arange(0, length, 2))
    if periodic:
        gaps = np.minimum(gaps, length - gaps)
    weights = np.where(gaps < 5 * width, np.exp(-0.5 * (gaps / width) ** 2), 0)
    return (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)


def make_problem(folder: Path, rows: int) -> None:
    """Write forecast.nc and observations.csv."""
    rng, step = np.random.default_rng(rows), 180 / rows
    axes = {"lev": np.arange(1.0 * LEVELS), "lat": step * (np.arange(rows) + 0.5) - 90}
    axes["lon"] = step * np.arange(2 * rows)
    up, north, east = _bumps(LEVELS, 1.5), _bumps(rows, 2.5), _bumps(2 * rows, 2.5, periodic=True)

    def draw(name: str) -> np.ndarray:
        noise = rng.standard_normal([len(each.T) for each in (up, north, east)], np.float32)
        mean, spread = VARIABLES[name]
        return mean + spread * np.tensordot(up, north @ noise @ east.T, 1)

    folder.mkdir(parents=True)
    with netCDF4.Dataset(folder / "forecast.nc", "w") as file:
        file.createDimension("member", MEMBERS)
        for name, values in axes.items():
            file.createDimension(name, values.size)
            file.createVariable(name, "f8", [name])[:] = values
        file["lat"].units, file["lon"].units = "degrees_north", "degrees_east"
        for name in VARIABLES:
            variable = file.createVariable(name, "f4", ["member", *axes], fill_value=False)
            for member in range(MEMBERS):
                variable[member] = draw(name)

    count = round(50_000 * (rows / 90) ** 2)
    # Evenly over the sphere, and then moved to the nearest grid point.
    j = ((np.degrees(np.arcsin(rng.uniform(-1, 1, count))) + 90) // step).astype(int)
    k, i = rng.integers(LEVELS, size=count), rng.integers(2 * rows, size=count)
    table = {"variable": "t", "z": k, "lat": axes["lat"][j], "lon": axes["lon"][i], "variance": 1.0}
    values = draw("t")[k, j, i] + rng.standard_normal(count)
    pd.DataFrame(table).assign(value=values).to_csv(folder / "observations.csv", index=False)


def split_by_member(folder: Path) -> None:
    """Replace forecast.nc by member00.nc and so on."""
    with xr.open_dataset(folder / "forecast.nc") as whole:
        for member in range(MEMBERS):
            whole.isel(member=member).to_netcdf(folder / f"member{member:02}.nc")
    (folder / "forecast.nc").unlink()


def numpy_transform(anomalies: np.ndarray, innovation: np.ndarray, taper: np.ndarray) -> np.ndarray:
    """Hunt, Kostelich and Szunyogh's, by the eigenvalues of the matrix in ensemble space."""
    tapered = anomalies.T * taper
    values, vectors = np.linalg.eigh(tapered @ anomalies)
    inverse = vectors / (values + MEMBERS - 1)
    root = vectors * np.sqrt((MEMBERS - 1) / (values + MEMBERS - 1))
    return root @ vectors.T + (inverse @ (innovation @ tapered.T @ vectors))[:, None]


def nedas_transform() -> Transform:
    """With its eigenvalue option. It raises ImportError if NEDAS is not installed."""
    from NEDAS.assim_tools.assimilators.ETKF.core import ensemble_transform_weights

    identity = np.eye(MEMBERS)

    def transform(anomalies: np.ndarray, innovation: np.ndarray, taper: np.ndarray) -> np.ndarray:
        # Its factor multiplies the anomalies, not their precision.
        errors, factor = np.ones(taper.size), np.sqrt(taper)
        return ensemble_transform_weights(innovation, errors, anomalies.T, factor, identity, True)

    transform(identity, np.ones(MEMBERS), np.ones(MEMBERS))  # compiled now
    return transform


def _taper(distance: np.ndarray) -> np.ndarray:
    """Gaspari and Cohn's, as they wrote it."""
    far = np.clip(distance, 1, 2)
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], distance)
    outer = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], far) - 2 / (3 * far)
    return np.where(distance < 1, inner, np.where(distance < 2, outer, 0))


def _directions(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


class PeerResult(NamedTuple):
    """The seconds are scaled to all columns."""

    loop_seconds: float
    transform_seconds: float
    # The largest difference from hetpf's analysis, over the forecast's spread.
    difference: float


def run_peer(
    folder: Path, analysis: Path, peer: str, columns: int, vertical_radius: float | None = None
) -> PeerResult:
    """Analyse some `columns` in a loop. Reading, the operator and writing are not timed."""
    transform = nedas_transform() if peer == "NEDAS" else numpy_transform
    table, states = pd.read_csv(folder / "observations.csv"), []
    with netCDF4.Dataset(folder / "forecast.nc") as before, netCDF4.Dataset(analysis) as after:
        before.set_auto_mask(False)
        latitude, longitude, level = before["lat"][:], before["lon"][:], table.z.to_numpy()
        j, i = np.random.default_rng(0).integers(
            [[latitude.size], [longitude.size]], size=(2, columns)
        )
        for file in before, after:
            picked = np.array([np.asarray(file[name][:])[:, :, j, i] for name in VARIABLES], float)
            # (columns, levels, variables, members)
            states.append(np.ascontiguousarray(picked.transpose(3, 2, 0, 1)))
        step = longitude[1]
        at = ((table.lat + 90) // step).astype(int), (table.lon / step).round().astype(int)
        predicted = before["t"][:][:, level, *at].T.astype(float, order="C")
    innovation = table.value.to_numpy() - predicted.mean(axis=1)
    anomalies = predicted - predicted.mean(axis=1, keepdims=True)
    sites, radius = _directions(table.lat, table.lon), radius_of(latitude.size)
    tree = KDTree(sites)
    forecast, expected = states
    transforming = 0.0
    layers = range(LEVELS) if vertical_radius else [slice(None)]

    started, result = time.perf_counter(), np.empty_like(forecast)
    for column, centre in enumerate(_directions(latitude[j], longitude[i])):
        near = np.array(tree.query_ball_point(centre, 2 * np.sin(radius / EARTH)))
        chords = np.linalg.norm(sites[near] - centre, axis=1)
        horizontal = _taper(2 * EARTH * np.arcsin(chords / 2) / radius)
        for layer in layers:
            taper = horizontal
            if vertical_radius:
                taper = taper * _taper(np.abs(level[near] - layer) / vertical_radius)
            used = near[taper > 0]
            local = anomalies[used], innovation[used], taper[taper > 0]
            transform_started = time.perf_counter()
            weights = transform(*local)  # gathered before, so that only the transform is timed
            transforming += time.perf_counter() - transform_started
            state = forecast[column, layer]
            mean = state.mean(axis=-1, keepdims=True)
            moved = (state - mean).reshape(-1, MEMBERS) @ weights
            result[column, layer] = mean + moved.reshape(state.shape)
    seconds, scale = time.perf_counter() - started, latitude.size * longitude.size / columns
    difference = np.abs(result - expected) / forecast.std(axis=-1, keepdims=True)
    return PeerResult(seconds * scale, transforming * scale, float(difference.max()))
