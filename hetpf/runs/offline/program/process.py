"""Run a command so that neither it nor its children outlive the process that started it.

They join the process group of a guard, which waits on a pipe from us. Even kill -9 closes that
pipe, and the guard then ends its whole group.
"""

import contextlib
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

# So long has a program between the request to end, which lets mpirun end its ranks, and the kill.
_SECONDS_TO_END = 2
_GUARD = f"trap '' TERM; read -r line; kill -TERM 0; sleep {_SECONDS_TO_END}; kill -KILL 0"
_SECONDS_BETWEEN_LOOKS = 0.1


class StoppedError(OSError):
    """The run does not want this program any more."""


def run_program(
    words: Sequence[str], log: Path, limit: float | None, is_wanted: Callable[[], bool]
) -> str | None:
    """In the folder of its `log`, for at most `limit` seconds. Returns its fault, if any."""
    deadline = time.monotonic() + (limit or math.inf)
    guarding = subprocess.Popen(
        ["/bin/sh", "-c", _GUARD],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )
    with guarding as guard, log.open("wb") as output, contextlib.ExitStack() as stack:
        stack.callback(_signal_group, guard.pid, signal.SIGKILL)
        try:
            program = subprocess.Popen(
                words,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                process_group=guard.pid,
            )
        except OSError as error:
            return f"it could not be started ({error.strerror}: {words[0]})"
        # Popen's own wait with a time limit would notice the end only after some delay.
        waiting = threading.Thread(target=program.wait, daemon=True)
        waiting.start()
        while waiting.is_alive() and is_wanted() and time.monotonic() < deadline:
            waiting.join(_SECONDS_BETWEEN_LOOKS)
        if not waiting.is_alive():
            return _fault_of(program.returncode)
        _signal_group(guard.pid, signal.SIGTERM)
        waiting.join(_SECONDS_TO_END)
    if not is_wanted():
        raise StoppedError(f"the program in {log.parent} was stopped")
    return f"it overran offline.time_limit={limit:g}"


def _signal_group(group: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, number)


def _fault_of(code: int) -> str | None:
    if code < 0:
        return f"it was ended by the signal {-code} ({signal.strsignal(-code)})"
    return f"it exited with the code {code}" if code else None
