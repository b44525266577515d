"""Run a cycling experiment to its end, with checkpoints."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hetpf.cycle.free_forecast import forecast_freely
from hetpf.cycle.streams import FORECAST, stream
from hetpf.cycle.summary import warnings_of
from hetpf.errors import DivergenceError, InputError, StorageError
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.runs.online.setup import Setup, set_up
from hetpf.runs.user_files import InputWatch
from hetpf.settings.schema import Config
from hetpf.store.checkpoint import Checkpoint

if TYPE_CHECKING:
    from hetpf.store.samples import Samples

# A callback that gets the number of cycles done, and their total.
Progress = Callable[[float, float], None]

# With fewer values in the ensemble, handing work to threads costs more than it saves.
_LEAST_VALUES_FOR_THREADS = 30_000
_SECONDS_BETWEEN_REPORTS = 0.2
# Ctrl-C, kill, and the warnings that a scheduler sends before it ends or requeues a job.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")


@dataclass
class CyclingResult:
    """A run's `summary` for result.json, and its `setup` unless the truth blew up at once."""

    summary: dict[str, Any]
    setup: Setup | None
    error: InputError | None = None
    # The posterior's samples, if this run is the last pass of a fit.
    samples: "Samples | None" = None


def run_cycles(
    config: Config,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
    inputs: InputWatch | None = None,
    prepare: Callable[[Config], Setup] = set_up,
) -> CyclingResult:
    """Run all cycles. Bad input raises InputError before the first, and later fails the run."""
    # Overflow is found and reported as divergence.
    with np.errstate(all="ignore"):
        try:
            # BLAS threads would fight over busy cores during a model's spin-up.
            with using_threads(1):
                setup = prepare(config)
        except DivergenceError as error:
            reason = f"diverged before cycle 1: {error}"
            return CyclingResult({"status": "diverged", "reason": reason, "stopped_cycle": 0}, None)
        if inputs is not None:  # all of them have been read by now
            inputs.require_unchanged()
            inputs.code.require_as_loaded()
        run = setup.assimilation
        state = None if checkpoint is None else checkpoint.load()
        if state is not None:
            run.restore(state)
        summary: dict[str, Any] = {"status": "ok"}
        fault = None
        large = run.update.ensemble.size >= _LEAST_VALUES_FOR_THREADS
        try:
            with using_threads(config.threads if large else 1):
                _drive(setup, progress, checkpoint)
                if setup.forecast_times is not None:
                    rng = stream(config.seed, FORECAST)
                    setup.free_forecast = forecast_freely(run.main, setup.forecast_times, rng)
        except (DivergenceError, InputError, np.linalg.LinAlgError) as error:
            fault = error if isinstance(error, InputError) else None
            status, cycle = "failed" if fault else "diverged", run.done + 1
            phase = f" ({run.spinup} of them spin-up)" if run.spinup else ""
            reason = f"{status} in cycle {cycle} of {run.source.times.size}{phase}: {error}"
            summary = {"status": status, "reason": reason, "stopped_cycle": cycle}
        summary |= run.summary(setup.error_size)
    summary["warnings"] = warnings_of(summary) + run.state_warnings(checkpoint is not None)
    return CyclingResult(summary, setup, fault)


def _drive(setup: Setup, progress: Progress, checkpoint: Checkpoint | None) -> None:
    run, total = setup.assimilation, setup.assimilation.source.times.size
    interval = setup.config.output.checkpoint_seconds
    cycles = iter(run)
    progress(run.done, total)
    with _HeldSignals(checkpoint is not None) as signals:
        saved = time.perf_counter()
        while run.done < total:
            started, compiling = time.perf_counter(), compiler.seconds
            try:
                for _ in cycles:
                    if signals.arrived or time.perf_counter() > started + _SECONDS_BETWEEN_REPORTS:
                        break
            finally:
                run.seconds += time.perf_counter() - started - (compiler.seconds - compiling)
            progress(run.done, total)
            is_due = time.perf_counter() > saved + interval and run.done < total
            if checkpoint is not None and (is_due or signals.arrived):
                _save(setup, checkpoint, is_stopping=bool(signals.arrived))
                saved = time.perf_counter()
                signals.deliver()


def _save(setup: Setup, checkpoint: Checkpoint, is_stopping: bool) -> None:
    # To start again is better than to restore half.
    if faults := setup.assimilation.state_warnings(is_stored=True):
        if is_stopping:
            print(f"\nwarning: the run will start afresh, as {faults[0]}", file=sys.stderr)
        return
    try:
        checkpoint.save(setup.assimilation.snapshot())
    except StorageError:
        message = f"there was no room for {checkpoint.path}, so the run went on without it"
        if is_stopping:
            print(f"\nwarning: there is no room for {checkpoint.path}", file=sys.stderr)
        warnings.warn(message, stacklevel=2)


class _HeldSignals:
    """Holds signals in `arrived` until a cycle's state is saved. `deliver` then lets them act."""

    def __init__(self, wanted: bool) -> None:
        self.arrived: list[int] = []
        wanted = wanted and threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in _SIGNALS if wanted and hasattr(signal, name)]
        self._handlers = {
            number: handler
            for number in numbers
            if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN)
        }

    def _note(self, number: int, _: Any) -> None:
        if number not in self.arrived:
            self.arrived.append(number)
        elif number == signal.SIGINT:
            self.deliver()  # a second Ctrl-C does not wait

    def deliver(self) -> None:
        while self.arrived:
            number = self.arrived.pop(0)
            held = signal.signal(number, self._handlers[number])
            signal.raise_signal(number)
            signal.signal(number, held)

    def __enter__(self) -> Self:
        for number in self._handlers:
            signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        self.deliver()
