"""Worker processes on this machine.

Each has a thread of ours that hands it one task at a time. In a shared pool, a task that crashes
would take the others with it, and nobody would know whose fault it was.
"""

import contextlib
import os
import pickle
import signal
import threading
import time
import traceback
from multiprocessing import Pipe
from typing import Any

import cloudpickle
from joblib.externals.loky.backend.process import LokyProcess
from joblib.externals.loky.backend.utils import kill_process_tree

from hetpf.parallel.environment import settle_in, thread_variables, use_thread_variables
from hetpf.parallel.reaper import signal_descendants
from hetpf.parallel.workers import Died, Function, Threads

_SECONDS_TO_SAVE, _SECONDS_BETWEEN_LOOKS = 30, 0.1


class Processes(Threads):
    """Up to `count` processes, which start when they are needed.

    Those that are busy at the end of the block are killed, unless they `may_save` their work first.
    """

    def __init__(self, count: int, may_save: bool = False) -> None:
        super().__init__(count)
        self._may_save, self._is_over = may_save, False
        self._lifeline, self._our_end = Pipe(duplex=False)
        # Each thread's process, and the connection to it.
        self._workers: dict[int, tuple[Any, Any]] = {}

    def submit(self, function: Function, item: Any) -> Any:
        return super().submit(self._run, (function, item))

    def _run(self, task: tuple[Function, Any]) -> Any:
        try:
            pickled = cloudpickle.dumps(task)  # which holds even the functions of a notebook
        except Exception as error:
            raise pickle.PicklingError(str(error)) from error
        process, connection = self._own_worker()
        try:
            connection.send_bytes(pickled)
            while not connection.poll(_SECONDS_BETWEEN_LOOKS):
                if self._is_over and self._may_save:
                    process.terminate()
                    process.join(_SECONDS_TO_SAVE)
                if self._is_over or not process.is_alive():
                    raise EOFError
            answer = connection.recv_bytes()
        except (EOFError, OSError):
            if process.is_alive() and not self._is_over:
                process.join(_SECONDS_TO_SAVE)  # it has closed its pipe, and is about to end
            if process.is_alive():
                kill_process_tree(process)
            return Died(_cause(process.exitcode or 0))
        result, fault = pickle.loads(answer)
        if fault is not None:
            raise fault
        return result

    def _own_worker(self) -> tuple[Any, Any]:
        thread = threading.get_ident()
        if thread not in self._workers or not self._workers[thread][0].is_alive():
            ours, theirs = Pipe()
            arguments = theirs, self._lifeline, self._may_save, thread_variables()
            # Unlike multiprocessing's own, this one does not run the user's script again.
            process = LokyProcess(target=_serve, args=arguments, env={"OPENBLAS_NUM_THREADS": "1"})
            process.start()
            theirs.close()
            self._workers[thread] = process, ours
        return self._workers[thread]

    def __exit__(self, *_: object) -> None:
        self._is_over = True
        with self._lifeline, self._our_end:
            super().__exit__()
            for _process, connection in self._workers.values():
                connection.close()
            for process, _connection in self._workers.values():
                process.join(_SECONDS_TO_SAVE)


def _cause(code: int) -> str:
    if code >= 0:
        return f"with the exit code {code}"
    guess = ", perhaps for lack of memory" if code == -signal.SIGKILL else ""
    return f"by the signal {-code}, {signal.strsignal(-code)}{guess}"


def _serve(connection: Any, lifeline: Any, may_save: bool, variables: dict[str, str]) -> None:
    """A worker's life. It answers each task with its result and its error, one of them None."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    threading.Thread(target=_end_with_parent, args=(lifeline, may_save), daemon=True).start()
    settle_in()
    use_thread_variables(variables)
    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send_bytes(_answer(connection.recv_bytes()))


def _answer(task: bytes) -> bytes:
    try:
        function, item = pickle.loads(task)
    except Exception as error:
        return pickle.dumps((Died(f"on loading its task: {error!r}"), None))
    try:
        return cloudpickle.dumps((function(item), None))
    except Exception as error:
        error.add_note(traceback.format_exc())
        return cloudpickle.dumps((None, error))


def _end_with_parent(lifeline: Any, may_save: bool) -> None:
    """Save and end when the parent closes its end of the pipe, which even kill -9 makes it do."""
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv()
    if not may_save:
        signal_descendants(signal.SIGKILL)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_SECONDS_TO_SAVE)
    os._exit(1)
