"""Run a checked config in a folder, and leave its result there."""

import time
import warnings
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.runs.cycling import Progress, run_cycles
from hetpf.runs.outputs import output_names, write_outputs
from hetpf.runs.single_step import run_single_step
from hetpf.settings.fingerprint import fingerprint
from hetpf.settings.paths import input_files
from hetpf.settings.schema import Config
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.results import earlier_files, write_result


def execute(config: Config, folder: Path, progress: Progress, announce: bool) -> dict[str, Any]:
    """Returns what it writes to result.json. With `announce`, a compilation is announced."""
    compiler.announce = announce
    name = fingerprint(config)
    earlier = earlier_files(folder, name)
    _protect_inputs(config, [*earlier, *(folder / output for output in output_names(config))])
    checkpoint = Checkpoint(folder / f"checkpoint-{name}.npz", name)
    with warnings.catch_warnings(record=True) as caught:
        if config.task == "offline":
            _set_aside(earlier)
            summary = _run_offline(config, folder)
        elif config.task == "single_step":
            summary = run_single_step(config, progress)
            _set_aside(earlier)
        else:
            finished = run_cycles(config, progress, checkpoint)
            _set_aside(earlier)
            summary = finished.summary
            if finished.setup is not None:
                config = finished.setup.config
                summary["outputs"] = write_outputs(finished.setup, folder)
    noted = [*summary.get("warnings", []), *(str(warning.message) for warning in caught)]
    result = write_result(folder, config, name, summary | {"warnings": list(dict.fromkeys(noted))})
    if result["status"] != "failed":
        checkpoint.path.unlink(missing_ok=True)
    return result


def _run_offline(config: Config, folder: Path) -> dict[str, Any]:
    from hetpf.runs.offline import run_offline

    started = time.perf_counter() - compiler.seconds
    with using_threads(config.threads):
        summary = run_offline(config, folder)
    return {"status": "ok", "seconds": time.perf_counter() - compiler.seconds - started} | summary


def _protect_inputs(config: Config, at_risk: list[Path]) -> None:
    for key, path in input_files(config):
        if any(other.exists() and other.samefile(path) for other in at_risk):
            raise InputError(
                f"{key}={path} is an output of the run's own folder: choose another hydra.run.dir"
            )


def _set_aside(moves: dict[Path, Path]) -> None:
    for source, target in moves.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
