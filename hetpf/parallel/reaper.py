"""A script that runs a command, prints its fault if it has one, and ends all that it has started.

Programs such as timeout and setsid leave their process group, and daemons their parent too. On
Linux all of them stay this script's descendants. It starts once for each member, so it imports
little.
"""

# ruff: noqa: PTH123, PTH208

import contextlib
import ctypes
import os
import signal
import sys

# A program has this long between the request to end, which lets mpirun end its ranks, and the kill.
SECONDS_TO_END = 2
_PR_SET_CHILD_SUBREAPER = 36


def _run(words: list[str]) -> None:
    """Run the program, with its output on our standard error."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, _ask_to_end)
    signal.signal(signal.SIGALRM, _kill)
    try:
        program = os.posix_spawnp(
            words[0],
            words,
            os.environ,
            file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)],
            setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # which Python ignores
        )
    except OSError as error:
        return _tell(f"it could not be started ({error.strerror}: {words[0]})")
    while (ended := os.wait())[0] != program:
        pass
    code = os.waitstatus_to_exitcode(ended[1])
    if code < 0:
        _tell(f"it was ended by the signal {-code} ({signal.strsignal(-code)})")
    elif code:
        _tell(f"it exited with the code {code}")
    with contextlib.suppress(ChildProcessError):  # once nothing is left
        os.waitpid(-1, os.WNOHANG)
        signal.signal(signal.SIGALRM, _kill_and_exit)
        os.killpg(0, signal.SIGTERM)
        while True:
            os.wait()


def _tell(fault: str) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(1, os.fsencode(fault))


def _ask_to_end(*_: object) -> None:
    """Send SIGTERM, but not to our own group again: mpirun takes a second one as a kill."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.alarm(SECONDS_TO_END)
    signal_descendants(signal.SIGTERM, spared_group=os.getpgrp())


def _kill(*_: object) -> None:
    for _round in range(3):  # a process may start another while we look
        signal_descendants(signal.SIGKILL)


def _kill_and_exit(*_: object) -> None:
    _kill()
    sys.exit()  # without waiting for what cannot be killed


def signal_descendants(number: int, spared_group: int | None = None) -> None:
    children: dict[int, list[tuple[int, int]]] = {}
    with contextlib.suppress(OSError):
        for name in filter(str.isdecimal, os.listdir("/proc")):
            with contextlib.suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as file:
                parent, group = map(int, file.read().rpartition(b")")[2].split()[1:3])
                children.setdefault(parent, []).append((int(name), group))
    found = children.pop(os.getpid(), [])
    for process, group in found:  # which grows by the children of each
        found += children.pop(process, [])
        if group != spared_group:
            with contextlib.suppress(OSError):
                os.kill(process, number)


if __name__ == "__main__":
    _run(sys.argv[1:])
