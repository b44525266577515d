"""Run a sweep: check all runs, launch those not yet finished, and report."""

import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hetpf.cli.arguments import split_override
from hetpf.cli.job import SWEEP_PROCESS, record_failure, shown
from hetpf.cli.messages import FAILED
from hetpf.cli.plan import PlannedRun, Planner
from hetpf.errors import InputError
from hetpf.progress import ProgressBar
from hetpf.settings.unused import warn_of_unused
from hetpf.store.results import RESULT, finished_result, read_json
from hetpf.store.sweeps import longest_run, read_progress, write_manifest


def run_sweep(
    sweeper: Any, params: Mapping[str, Any], grids: Mapping[str, Any], arguments: list[str]
) -> None:
    hydra = sweeper.config.hydra
    loader = sweeper.hydra_context.config_loader
    runs = Planner(loader, hydra.job.config_name, list(hydra.overrides.hydra)).plan(
        params, grids, arguments
    )
    folder = Path(hydra.sweep.dir).absolute()
    experiment = hydra.runtime.choices.get("experiment") or ""
    given = [split_override(argument)[0] for argument in arguments]
    warn_of_unused([run.config for run in runs], given)
    if grids and "cycles" in given:
        _protect_longer_results(folder, runs)
    write_manifest(folder, experiment, {run.folder: run.group for run in runs})

    waiting = [run for run in runs if not finished_result(folder / run.folder, run.fingerprint)]
    print(
        f"Runs in {shown(folder)}: {len(runs)}, with {len(runs) - len(waiting)} finished already",
        file=sys.stderr,
    )
    if waiting:
        for run in waiting:
            (folder / run.folder / RESULT).unlink(missing_ok=True)  # of a failure
        with _watching(folder, waiting):
            _launch(sweeper.launcher, folder, waiting)

    from hetpf.reports.sweep import report_sweep

    print(report_sweep(shown(folder)))
    if not all(finished_result(folder / run.folder, run.fingerprint) for run in runs):
        sys.exit(FAILED)


def _protect_longer_results(folder: Path, runs: list[PlannedRun]) -> None:
    stored = longest_run(folder)
    if stored > max(run.config.cycles or stored for run in runs):
        raise InputError(
            f"{shown(folder)} holds a table of {stored} cycles, which this draft would replace: "
            "choose another hydra.sweep.dir"
        )


def _launch(launcher: Any, folder: Path, runs: list[PlannedRun]) -> None:
    """If a worker dies, joblib gives up all runs. Halving the rest finds the one to blame."""
    is_local = type(launcher).__name__ == "JoblibLauncher"
    if is_local:
        os.environ[SWEEP_PROCESS] = str(os.getpid())
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))
    reason = "it left no result"
    try:
        jobs = [[*run.overrides, f"hydra.sweep.subdir={run.folder}"] for run in runs]
        launcher.launch(jobs, initial_job_idx=0)
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or repr(error)
    lost = [run for run in runs if read_json(folder / run.folder / RESULT) is None]
    if is_local and len(runs) > 1:
        for half in filter(None, [lost[: len(lost) // 2], lost[len(lost) // 2 :]]):
            _launch(launcher, folder, half)
    else:
        for run in lost:
            record_failure(run.config, folder / run.folder, f"its job died: {reason}")


@contextmanager
def _watching(folder: Path, runs: list[PlannedRun]) -> Iterator[None]:
    """One bar for all workers. They report through their folders, which works on a cluster too."""
    stop = threading.Event()

    def watch() -> None:
        unfinished = [folder / run.folder for run in runs]
        with ProgressBar(runs[0].config.output.progress, "run") as bar:
            while True:
                last = stop.is_set()
                unfinished = [path for path in unfinished if not (path / RESULT).exists()]
                bar(len(runs) - len(unfinished) + sum(map(read_progress, unfinished)), len(runs))
                if last:
                    return
                stop.wait(0.5)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
