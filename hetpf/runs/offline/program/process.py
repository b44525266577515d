"""Run a command so that nothing that it starts outlives it, or us.

It runs under `parallel/reaper.py`, in the process group of a guard, which waits on a pipe from us.
Even kill -9 closes that pipe, and the guard then ends its whole group.
"""

import contextlib
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from subprocess import DEVNULL, PIPE

from hetpf.parallel import reaper

# The reaper must have had its turn before its group is killed.
_SECONDS_TO_REAP = reaper.SECONDS_TO_END + 3
_GUARD = f"trap '' TERM; read -r line; kill -TERM 0; sleep {_SECONDS_TO_REAP}; kill -KILL 0"
_SECONDS_BETWEEN_LOOKS = 0.1


class StoppedError(OSError):
    """The run does not want this program any more."""


def run_program(
    words: Sequence[str], log: Path, limit: float | None, is_wanted: Callable[[], bool]
) -> str | None:
    """Run it in the folder of its `log`, for at most `limit` seconds. Returns its fault, if any."""
    deadline = time.monotonic() + (limit or math.inf)
    guarding = subprocess.Popen(
        ["/bin/sh", "-c", _GUARD], stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, process_group=0
    )
    with guarding as guard, log.open("wb") as output, contextlib.ExitStack() as stack:
        command = [sys.executable, "-S", "-P", reaper.__file__, *words]
        program = subprocess.Popen(
            command,
            cwd=log.parent,
            stdin=DEVNULL,
            stdout=PIPE,
            stderr=output,
            process_group=guard.pid,
        )
        stack.enter_context(program)
        stack.callback(_signal_group, guard.pid, signal.SIGKILL)
        while is_wanted() and time.monotonic() < deadline:
            with contextlib.suppress(subprocess.TimeoutExpired):
                fault = os.fsdecode(program.communicate(timeout=_SECONDS_BETWEEN_LOOKS)[0])
                return fault or ("it was killed" if program.returncode else None)
        _signal_group(guard.pid, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            program.wait(_SECONDS_TO_REAP)
    if not is_wanted():
        raise StoppedError(f"the program in {log.parent} was stopped")
    return f"it overran offline.time_limit={limit:g}"


def _signal_group(group: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, number)
