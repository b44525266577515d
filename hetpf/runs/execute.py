"""Run a checked config in a folder, and leave its result there."""

import contextlib
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hetpf.errors import InputError, StorageError
from hetpf.files import owning, remove_leftovers
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.models.own import uncompiled
from hetpf.parallel.environment import keep_freed_memory
from hetpf.runs.online.driven_model import using_workers
from hetpf.runs.online.outputs import output_names, write_outputs
from hetpf.runs.online.run import CyclingResult, Progress, run_cycles
from hetpf.runs.single_step import run_single_step
from hetpf.runs.sweeps.plan import PlannedRun
from hetpf.runs.user_files import InputWatch, refresh_functions
from hetpf.settings.fingerprint import input_versions
from hetpf.settings.paths import input_files
from hetpf.settings.schema import Config
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.results import RESULT, earlier_files, read_json, write_result

if TYPE_CHECKING:
    from hetpf.runs.offline.executors import Executors

# About what numba needs for a function and its loop. A shorter run would gain nothing.
_SECONDS_TO_COMPILE = 1.0
_HOW_TO_COMPILE = (
    "most of the time went into the model's function. To compile it, write it for one member, put "
    "@numba.njit above it, and set model.vectorized=false. If it calls another program, set "
    "model.workers"
)


class Executed(NamedTuple):
    # What result.json holds.
    result: dict[str, Any]
    # The run in memory, if it cycled.
    cycled: CyclingResult | None


def execute(
    config: Config, folder: Path, progress: Progress, planned: PlannedRun | None = None
) -> Executed:
    """Run a config in `folder`. If a sweep has `planned` it, use that fingerprint and versions."""
    started = time.perf_counter() - compiler.seconds
    with owning(folder), _executors(config) as executors:
        remove_leftovers(folder)
        inputs = InputWatch(config, planned.fingerprint if planned else None)
        name = inputs.fingerprint
        checkpoint = Checkpoint(folder / f"checkpoint-{name}.npz", name)
        versions = planned.versions if planned else input_versions(config)
        cycled = None
        with warnings.catch_warnings(record=True) as caught:
            earlier = earlier_files(folder, name)
            _protect_inputs(config, [*earlier, *(folder / each for each in _output_names(config))])
            if executors is None:
                summary, cycled = _run(config, folder, progress, checkpoint, inputs, earlier)
                config = cycled.setup.config if cycled and cycled.setup else config
            else:
                summary, config = _run_offline(config, folder, progress, inputs, executors, earlier)
                summary.setdefault("seconds", time.perf_counter() - compiler.seconds - started)
        noted = [*summary.get("warnings", []), *(str(warning.message) for warning in caught)]
        summary |= {"warnings": list(dict.fromkeys(noted)), "code": versions}
        try:
            result = write_result(folder, config, name, summary)
        except StorageError as error:
            _keep_cycles(cycled, checkpoint)
            score = f". The RMSE was {summary['rmse']:.6g}" if summary.get("rmse") else ""
            raise StorageError(f"{error}{score}") from error
        if result["status"] != "failed":
            checkpoint.path.unlink(missing_ok=True)
    return Executed(result, cycled)


def _executors(config: Config) -> contextlib.AbstractContextManager["Executors | None"]:
    """An offline run's executors. They come first, since they read the inputs' fingerprint."""
    if config.task != "offline":
        return contextlib.nullcontext()
    from hetpf.runs.offline.executors import Executors

    return Executors(config)


def _run(
    config: Config,
    folder: Path,
    progress: Progress,
    checkpoint: Checkpoint,
    inputs: InputWatch,
    earlier: dict[Path, Path],
) -> tuple[dict[str, Any], CyclingResult | None]:
    """Run the task. `earlier` maps another run's files in this folder to where they are kept."""
    if config.task == "single_step":
        summary = run_single_step(config, progress)
        _set_aside(earlier)
        return summary, None
    cycled = run_model(config, progress, checkpoint, inputs)
    _set_aside(earlier)
    try:
        outputs = {"outputs": _write(cycled, folder)} if cycled.setup else {}
    except StorageError as error:
        _keep_cycles(cycled, checkpoint)
        return cycled.summary | {"status": "failed", "reason": str(error)}, cycled
    return cycled.summary | outputs, cycled


def run_model(
    config: Config,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
    inputs: InputWatch | None = None,
) -> CyclingResult:
    """A cycling run or a fit."""
    started, before = time.perf_counter() - compiler.seconds, uncompiled.seconds
    keep_freed_memory()
    refresh_functions(config)
    with using_workers(config):
        if config.task == "cycle":
            cycled = run_cycles(config, progress, checkpoint, inputs)
        else:
            # Not at the top: twin runs need not wait for xarray.
            from hetpf.runs.fit.run import run_fit

            cycled = run_fit(config, progress, checkpoint, inputs)
    seconds = time.perf_counter() - compiler.seconds - started
    is_slow = uncompiled.seconds - before > max(seconds / 2, _SECONDS_TO_COMPILE)
    # A fit hands NumPy thousands of members at once, which a compiled loop does not beat.
    is_batched = config.task == "fit" and config.model.vectorized
    if is_slow and not (is_batched or config.model.workers):
        cycled.summary["advice"] = _HOW_TO_COMPILE
    return cycled


def _output_names(config: Config) -> list[str]:
    if config.task != "fit":
        return output_names(config)
    from hetpf.store.samples import SAMPLES

    return [*output_names(config), SAMPLES]


def _write(cycled: CyclingResult, folder: Path) -> list[str]:
    """Write the outputs, and return the names of the files."""
    assert cycled.setup is not None
    names = write_outputs(cycled.setup, folder)
    if cycled.samples is None:
        return names
    from hetpf.store.samples import SAMPLES, write_samples

    write_samples(folder / SAMPLES, cycled.samples)
    return [*names, SAMPLES]


def _keep_cycles(cycled: CyclingResult | None, checkpoint: Checkpoint) -> None:
    """Save a checkpoint if there is room, so that the same command has only the files to write.

    A fit has saved its sampler already.
    """
    if cycled and cycled.setup and cycled.summary["status"] == "ok" and cycled.samples is None:
        with contextlib.suppress(StorageError):
            checkpoint.save(cycled.setup.assimilation.snapshot())


def _run_offline(
    config: Config,
    folder: Path,
    progress: Progress,
    inputs: InputWatch,
    executors: "Executors",
    earlier: dict[Path, Path],
) -> tuple[dict[str, Any], Config]:
    """Return the summary, and the config with what came from files filled in."""
    from hetpf.runs.offline.run import run_offline

    with using_threads(config.threads):
        if not config.runs_program:
            summary = run_offline(
                config, folder, progress, inputs, executors, lambda: _set_aside(earlier)
            )
            return {"status": "ok"} | summary, config
        from hetpf.runs.offline.program.run import ProgramRun

        run = ProgramRun(config, folder, inputs, executors)
        if (read_json(folder / RESULT) or {}).get("set_up") != run.set_up:
            return run.run(progress, lambda: _set_aside(earlier)), run.config
        summary = run.run(progress, lambda: None)
        renewed = {folder / name for name in (RESULT, *summary["outputs"])}
        stale = {path: home for path, home in earlier.items() if path not in renewed}
        if summary["status"] != "ok":
            _set_aside(stale)
        for path in stale:  # to keep each day's outputs would fill the disk
            path.unlink(missing_ok=True)
        return summary, run.config


def _protect_inputs(config: Config, at_risk: list[Path]) -> None:
    for key, path in input_files(config):
        if any(other.exists() and other.samefile(path) for other in at_risk):
            raise InputError(
                f"{key}={path} is an output of the run's own folder: choose another hydra.run.dir"
            )


def _set_aside(moves: dict[Path, Path]) -> None:
    for source, target in moves.items():
        if source.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
