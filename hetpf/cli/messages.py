"""Turn what goes wrong into one line and an exit code."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hetpf.errors import StorageError, explain
from hetpf.settings.overrides import explain_hydra

BAD_INPUT, FAILED = 2, 1


def shown(path: Path, start: Path) -> Path:
    return path.relative_to(start) if path.is_relative_to(start) else path


def interrupt_on_termination() -> None:
    """Let kill act like Ctrl-C."""

    def interrupt(number: int, _: Any) -> None:
        raise KeyboardInterrupt(number)

    signal.signal(signal.SIGTERM, interrupt)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Print errors and warnings as one line each. HETPF_TRACEBACK=1 shows where errors arise."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may lack α and ±
    try:
        yield
    except KeyboardInterrupt as stop:
        print("\ninterrupted: the same command takes up the work again", file=sys.stderr)
        number = signal.SIGTERM if stop.args == (signal.SIGTERM,) else signal.SIGINT
        sys.exit(128 + number)  # as a shell reports a signal
    except BrokenPipeError:
        # The reader, such as head, has gone. Python's last flush would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(FAILED)
    except Exception as error:
        is_hydras = type(error).__module__.startswith(("hydra", "omegaconf"))
        message = explain_hydra(error) if is_hydras else explain(error)
        if message is None or os.environ.get("HETPF_TRACEBACK"):
            raise
        print(f"error: {message}", file=sys.stderr)
        sys.exit(FAILED if isinstance(error, StorageError) else BAD_INPUT)
