"""Hold a signal back until a cycle has ended and its state is saved."""

import signal
import threading
from typing import Any, Self

# Ctrl-C, kill, and the warnings that a scheduler sends before it ends or requeues a job.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")


class HeldSignals:
    """Within this block signals only join `arrived`. `deliver` lets them act as they would have."""

    def __init__(self, wanted: bool) -> None:
        self.arrived: list[int] = []
        wanted = wanted and threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in _NAMES if wanted and hasattr(signal, name)]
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
