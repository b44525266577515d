"""Turn what goes wrong into one line and an exit code."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from hetpf.cli.arguments import GROUPS, unreadable
from hetpf.errors import DivergenceError, InputError

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def explain(error: BaseException) -> str | None:
    """One line for an error that is not a fault of ours, or None."""
    text, module = " ".join(str(error).split()), type(error).__module__
    if isinstance(error, InputError | DivergenceError):
        return text
    if isinstance(error, MemoryError):
        return "out of memory: lower ensemble_size, model.size or cycles"
    if isinstance(error, OSError) and not module.startswith("hydra"):
        return f"{error.filename}: {error.strerror}. Check the path" if error.filename else text
    if module.startswith(("hydra", "omegaconf")):
        return _explain_hydra(error, text)
    return None


def _explain_hydra(error: BaseException, text: str) -> str:
    from hetpf.settings.compose import unknown_option

    if isinstance(error.__cause__, InputError):
        return str(error.__cause__)
    if missing := getattr(error, "missing_cfg_file", None):
        group, _, name = missing.rpartition("/")
        if group == "hydra/launcher" and name.startswith("submitit"):
            return f"the launcher {name} is not installed: install hetpf with its extra [slurm]"
        if valid := getattr(error, "options", None):
            own = f". For your own FOLDER/{group}/{name}.yaml, add --config-dir FOLDER"
            return str(unknown_option(group, name, valid)) + own * (group in GROUPS)
    if ambiguous := re.match(r"Ambiguous value for argument '(.*?)'", text):
        return f"{ambiguous[1]} has several values: add -m to sweep them, or [ ] to make a list"
    if override := getattr(error, "override", None):
        return str(unreadable(override))
    cause = " ".join(str(error.__cause__ or "").split())
    return f"{text.partition(' Config search path')[0]} {cause}".strip()


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Set HETPF_TRACEBACK=1 to see where an error arose."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may lack α and ±
    try:
        yield
    except KeyboardInterrupt:
        print("\ninterrupted: the same command takes up the work again", file=sys.stderr)
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(FAILED)
    except Exception as error:
        message = explain(error)
        if message is None or os.environ.get("HETPF_TRACEBACK"):
            raise
        print(f"error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT)
