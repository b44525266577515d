"""Run an experiment from Python."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.progress import ProgressBar
from hetpf.runs.cycling import run_cycles
from hetpf.settings.compose import make_config
from hetpf.settings.unused import warn_of_unused

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Result:
    """The outcome of `run_experiment`.

    Attributes:
        status: "ok", "diverged", or "failed" if a function of yours raised in mid-run.
        rmse, rmse_stderr: None without a truth.
        scores: the time means and the other entries of result.json.
        series: each score for every cycle, spin-up included, and `time`.
        ensemble: the last analysis (members, state).
        trajectories: what analysis.nc holds, if trajectories were stored.
    """

    status: str
    rmse: float | None
    rmse_stderr: float | None
    scores: dict[str, Any] = field(repr=False)
    series: dict[str, Floats] = field(repr=False)
    ensemble: Floats = field(repr=False)
    trajectories: "xarray.Dataset | None" = field(repr=False)


def run_experiment(**keys: Any) -> Result:
    """Run what `hetpf-run` runs with these keys, and write no file.

    `model` and `filter` are names or dictionaries, the other groups are dictionaries, and a
    function may stand where the command line takes file.py:name. Keys may be dotted, as in
    `run_experiment(model="lorenz96", **{"model.size": 400})`. Bad input raises ValueError.
    """
    config = make_config(**keys)
    if config.task != "cycle" or config.output.export:
        raise InputError("run_experiment cycles a model and writes no file: use hetpf-run for this")
    warn_of_unused([config], _given(keys))
    with ProgressBar(config.output.progress, "cycle") as progress:
        finished = run_cycles(config, progress)
    summary, setup = finished.summary, finished.setup
    if setup is None:
        raise DivergenceError(summary["reason"])
    run = setup.assimilation
    if finished.error is not None and run.done == 0:
        raise finished.error
    for message in filter(None, [summary.get("reason"), *summary["warnings"]]):
        warnings.warn(message, stacklevel=2)
    trajectories = None
    if run.trajectories is not None:
        from hetpf.runs.outputs import analysis_dataset

        trajectories = analysis_dataset(setup)
    series = {"time": run.source.times[: run.done]} | run.scores.series(run.done)
    scores = summary["status"], summary["rmse"], summary["rmse_stderr"], summary
    return Result(*scores, series, run.update.ensemble.T.copy(), trajectories)


def _given(keys: dict[str, Any]) -> list[str]:
    """The dotted keys that the caller chose. A stored config holds every key, by no choice."""
    if "format_version" in keys:
        return []
    inner = [
        f"{name}.{key}" for name, value in keys.items() if isinstance(value, dict) for key in value
    ]
    return [*keys, *inner]
