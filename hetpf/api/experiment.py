"""Run an experiment from Python."""

import functools
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hetpf.api.data import DataFiles
from hetpf.api.result import Result
from hetpf.errors import DivergenceError, InputError
from hetpf.runs.chosen_keys import warn_of_ignored
from hetpf.runs.execute import execute, run_model
from hetpf.runs.online.run import CyclingResult
from hetpf.runs.progress import ProgressBar, progress_unit
from hetpf.runs.single_step import run_single_step
from hetpf.runs.user_files import warn_if_never_resumed
from hetpf.settings.compose import Composer, shipped_composer
from hetpf.settings.fingerprint import fingerprint, set_up_fingerprint
from hetpf.settings.memory_limit import check_memory
from hetpf.settings.schema import Config
from hetpf.store.results import config_values
from hetpf.store.series import SERIES, read_series

Folder = str | os.PathLike[str] | None


def run_experiment(*, folder: Any = None, config_dir: Any = None, **keys: Any) -> Result:
    """Run what `hetpf-run` runs.

    Args:
        folder: Where to write what the command writes. Without it no file is written, unless the
            run is offline. A run goes on from its checkpoint there, but a finished one is computed
            again, since the result holds more than the files do.
        config_dir: The folder of your own YAML files, as `--config-dir`.
        **keys: Those of the command. `model` and `filter` are names or dictionaries, and the other
            groups are dictionaries. Keys may be dotted, as in `**{"model.size": 400}`. A function
            may stand for file.py:name, and a DataFrame, an array or a dataset for a file.

    Raises:
        ValueError: For bad input, with its cause and cure.
    """
    folder = keys.pop("hydra.run.dir", folder)
    place = None if folder is None else Path(folder).expanduser()
    composer = composer_for(config_dir)
    with data_files(place) as files:
        keys = files.replace(keys)
        if composer.holds_sweep(keys):
            raise InputError(f"experiment={keys['experiment']} is a sweep: use hetpf.run_sweep")
        config = composer.config(keys)
        check_memory(config)
        warn_of_ignored(composer, [(keys, config)], keys)
        if config.task == "offline" and place is None:
            # Its result is its files. Later observations extend a program's run in the same folder.
            name = set_up_fingerprint(config) if config.runs_program else fingerprint(config)
            place = Path(f"outputs/offline-{name}")
        if config.output.export and place is None and "format_version" not in keys:
            warnings.warn("output.export writes no file unless you give folder", stacklevel=2)
        if place is not None:
            warn_if_never_resumed([config])
        summary, cycled = _run(config, place)
        if cycled and cycled.setup is None:
            raise DivergenceError(summary["reason"])
        if cycled and cycled.error and cycled.setup and cycled.setup.assimilation.done == 0:
            raise cycled.error
    for message in filter(None, [summary.get("reason"), *summary.get("warnings", [])]):
        warnings.warn(files.reword(message), stacklevel=2)
    if "advice" in summary:
        advise_once(summary["advice"])
    if cycled and cycled.setup:
        config = cycled.setup.config  # with what came from files, as in result.json
    return _result(summary, cycled, files.restore(config_values(config)), place)


@functools.cache
def advise_once(advice: str) -> None:
    """Print advice. It is no warning, because nothing is wrong with the result."""
    print(f"note: {advice}", file=sys.stderr)


def composer_for(config_dir: Folder) -> Composer:
    """Return the shipped composer, or a new one for the user's files, which may have changed."""
    return shipped_composer() if config_dir is None else Composer(config_dir)


@contextmanager
def data_files(folder: Path | None) -> Iterator[DataFiles]:
    """Yield files for the caller's data, beside any results so that their config can run again."""
    with tempfile.TemporaryDirectory(prefix="hetpf-") as scratch:
        files = DataFiles(Path(scratch) if folder is None else folder / "inputs")
        try:
            with warnings.catch_warnings(record=True) as caught:
                yield files
        except InputError as error:
            error.args = (files.reword(str(error)),)
            raise
        for warning in caught:
            warnings.warn(files.reword(str(warning.message)), warning.category, stacklevel=4)


def _run(config: Config, folder: Path | None) -> tuple[dict[str, Any], CyclingResult | None]:
    with ProgressBar(config.output.progress, progress_unit(config)) as progress:
        if folder is not None:
            return execute(config, folder, progress)
        if config.task == "single_step":
            return run_single_step(config, progress), None
        cycled = run_model(config, progress)
    return cycled.summary, cycled


def _result(
    summary: dict[str, Any],
    cycled: CyclingResult | None,
    config: dict[str, Any],
    folder: Path | None,
) -> Result:
    result = Result(
        status=summary["status"],
        rmse=summary["rmse"],
        rmse_stderr=summary["rmse_stderr"],
        scores=summary,
        series={},
        ensemble=None,
        trajectories=None,
        config=config,
        folder=folder,
    )
    if cycled is None and folder is not None and SERIES in summary.get("outputs", []):
        return replace(result, series=read_series(folder / SERIES))  # of a program
    if cycled is None or cycled.setup is None:
        return result
    setup, run = cycled.setup, cycled.setup.assimilation
    result = replace(
        result,
        series={"time": run.source.times[: run.done]} | run.series(),
        ensemble=run.last_states(),
        parameters=run.main.parameter_values(),
        _memory=run.main.filter.memory(),
        _samples=cycled.samples,
    )
    if run.trajectories is None:
        return result
    from hetpf.runs.online.outputs import analysis_dataset, forecast_dataset, observed_dataset

    return replace(
        result,
        trajectories=analysis_dataset(setup),
        _observed=observed_dataset(setup),
        forecast=forecast_dataset(setup),
    )
