"""ensemble.nc: the last analysis of a run, with all that another run needs to go on from it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hetpf.arrays import Floats
from hetpf.inputs.netcdf import is_netcdf
from hetpf.memory import Memory
from hetpf.store.memory import memory_dataset, memory_from
from hetpf.store.trajectories import read_dataset, read_group, write_dataset

# The members' values of an estimated parameter have this before its name.
_PARAMETER = "parameters."
# Their attributes that let another run go on with the calibration have this.
_HISTORY = "calibration_"
_MEMORY, _TRUTH, _WINDOW = "memory", "truth", "window"


@dataclass(frozen=True)
class Estimate:
    values: Floats  # (members,)
    # Its calibration's numbers.
    history: dict[str, float]
    # The keys `estimate`, `bounds` and `model.parameters` that it had. An older file has none.
    keys: dict[str, Any] | None


class Window(NamedTuple):
    """What a fixed-lag smoother goes on from."""

    # From the earliest ensemble's time to the present.
    times: list[float]
    # That ensemble (rows, members), and a stochastic model's noise between each two of the times.
    parts: list[Floats]


@dataclass(frozen=True)
class EarlierRun:
    """What the file holds besides the states."""

    model: str
    # Whether it has seen the observations up to its time. A user's file may have just parameters.
    is_analysis: bool
    time: float
    # The keys observations.time_origin and .time_unit, as far as they were set.
    clock: dict[str, str]
    estimates: dict[str, Estimate]
    memory: Memory
    # The last state of a twin run's truth, and the window of a run with a lag.
    truth: Floats | None
    window: Window | None

    def history(self, names: list[str]) -> dict[str, Floats] | None:
        """The numbers (parameters,) of the calibration, if there are some for all `names`."""
        stored = [self.estimates[name].history for name in names if name in self.estimates]
        if not stored or len(stored) < len(names) or not all(stored):
            return None
        return {key: np.array([each[key] for each in stored]) for key in stored[0]}


def write_last_ensemble(
    path: Path,
    states: xr.Dataset,
    estimates: Mapping[str, Estimate],
    memory: Memory,
    truth: Floats | None,
    window: Window | None,
) -> None:
    dataset = states.assign_attrs(content="analysis")
    for name, estimate in estimates.items():
        attributes: dict[str, Any] = {_HISTORY + key: n for key, n in estimate.history.items()}
        attributes["keys"] = json.dumps(estimate.keys)
        dataset[_PARAMETER + name] = "member", estimate.values, attributes
    groups = {_MEMORY: memory_dataset(memory)}
    if truth is not None:
        groups[_TRUTH] = xr.Dataset({"truth": ("entry", truth)})
    if window is not None:
        parts = ("part", "row", "member"), np.array(window.parts)
        groups[_WINDOW] = xr.Dataset({"times": ("cycle", window.times), "parts": parts})
    write_dataset(path, dataset, groups)


def read_earlier_run(path: Path) -> EarlierRun | None:
    """Return None for a first ensemble that is not a run's last analysis, and has no parameters."""
    if not is_netcdf(path):
        return None
    dataset = read_dataset(path)
    estimates = {
        str(name).removeprefix(_PARAMETER): _estimate(variable)
        for name, variable in dataset.data_vars.items()
        if str(name).startswith(_PARAMETER) and variable.dims == ("member",)
    }
    is_analysis = dataset.attrs.get("content") == "analysis"
    if not (is_analysis or estimates):
        return None
    memory, truth, window = (read_group(path, name) for name in (_MEMORY, _TRUTH, _WINDOW))
    return EarlierRun(
        model=str(dataset.attrs.get("model")),
        is_analysis=is_analysis,
        time=float(dataset.get("time", 0.0)) if is_analysis else 0.0,
        clock={
            key: dataset.attrs[key] for key in ("time_origin", "time_unit") if key in dataset.attrs
        },
        estimates=estimates,
        memory=Memory() if memory is None else memory_from(memory),
        truth=None if truth is None else truth["truth"].to_numpy(),
        window=None
        if window is None
        else Window(window["times"].to_numpy().tolist(), list(window["parts"].to_numpy())),
    )


def _estimate(variable: xr.DataArray) -> Estimate:
    history = {
        key.removeprefix(_HISTORY): number
        for key, number in variable.attrs.items()
        if key.startswith(_HISTORY)
    }
    return Estimate(variable.to_numpy(), history, json.loads(variable.attrs.get("keys", "null")))
