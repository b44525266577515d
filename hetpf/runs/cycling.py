"""Run a cycling experiment to its end, with checkpoints."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hetpf.errors import DivergenceError, InputError
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.runs.setup import Setup, set_up
from hetpf.runs.trouble import warnings_of
from hetpf.settings.schema import Config
from hetpf.store.checkpoint import Checkpoint

# Told the cycles done and their total.
Progress = Callable[[int, int], None]

# With fewer values in the ensemble, handing work to threads costs more than it saves.
_LEAST_VALUES_FOR_THREADS = 30_000
_SECONDS_BETWEEN_REPORTS = 0.2


@dataclass
class CyclingResult:
    """`summary` is what result.json says. `setup` is None if the truth blew up at once."""

    summary: dict[str, Any]
    setup: Setup | None
    error: InputError | None = None


def run_cycles(
    config: Config, progress: Progress, checkpoint: Checkpoint | None = None
) -> CyclingResult:
    """Bad input raises InputError if it shows before the first cycle, and later fails the run."""
    # Overflow is found and reported as divergence.
    with np.errstate(all="ignore"):
        try:
            setup = set_up(config)
        except DivergenceError as error:
            reason = f"diverged before cycle 1: {error}"
            return CyclingResult({"status": "diverged", "reason": reason, "stopped_cycle": 0}, None)
        run = setup.assimilation
        if checkpoint is not None and (state := checkpoint.load()) is not None:
            run.restore(state)
        summary: dict[str, Any] = {"status": "ok"}
        fault = None
        large = run.update.ensemble.size >= _LEAST_VALUES_FOR_THREADS
        try:
            with using_threads(config.threads if large else 1):
                _drive(setup, progress, checkpoint)
        except (DivergenceError, InputError, np.linalg.LinAlgError) as error:
            fault = error if isinstance(error, InputError) else None
            status, cycle = "failed" if fault else "diverged", run.done + 1
            phase = f" ({run.spinup} of them spin-up)" if run.spinup else ""
            reason = f"{status} in cycle {cycle} of {run.source.times.size}{phase}: {error}"
            summary = {"status": status, "reason": reason, "stopped_cycle": cycle}
        summary |= run.scores.summary(run.done, setup.error_size) | {"seconds": run.seconds}
    summary["observations_unused"] += setup.outside
    summary["warnings"] = warnings_of(summary)
    return CyclingResult(summary, setup, fault)


def _drive(setup: Setup, progress: Progress, checkpoint: Checkpoint | None) -> None:
    run, total = setup.assimilation, setup.assimilation.source.times.size
    interval = setup.config.output.checkpoint_seconds
    cycles = iter(run)
    progress(run.done, total)
    with _deferred_interrupt(checkpoint is not None) as interrupted:
        saved = time.perf_counter()
        while run.done < total:
            started, compiling = time.perf_counter(), compiler.seconds
            try:
                for _ in cycles:
                    if time.perf_counter() > started + _SECONDS_BETWEEN_REPORTS:
                        break
            finally:
                run.seconds += time.perf_counter() - started - (compiler.seconds - compiling)
            progress(run.done, total)
            due = interrupted.is_set() or time.perf_counter() > saved + interval
            if checkpoint is not None and due and run.done < total:
                checkpoint.save(run.snapshot())
                saved = time.perf_counter()
                if interrupted.is_set():
                    raise KeyboardInterrupt


@contextmanager
def _deferred_interrupt(wanted: bool) -> Iterator[threading.Event]:
    """Hold a first Ctrl-C back until a cycle ends, when the state can be saved."""
    interrupted = threading.Event()
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (wanted and usual and threading.current_thread() is threading.main_thread()):
        yield interrupted
        return

    def note(*_: Any) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
