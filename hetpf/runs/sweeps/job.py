"""One run of a sweep, as it is handed to a worker or a cluster, and the progress of many."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from hetpf.errors import InputError, explain
from hetpf.progress import ProgressBar
from hetpf.runs.sweeps.plan import PlannedRun
from hetpf.settings.memory_limit import check_memory
from hetpf.settings.source_files import file_digest
from hetpf.store.results import RESULT, write_result
from hetpf.store.sweeps import ProgressFile, read_progress


@dataclass(frozen=True)
class Job:
    """It holds the checked config, so a YAML file that is edited later does not reach it."""

    run: PlannedRun
    folder: Path
    # Whether it says so if it compiles, and whether it works in its folder.
    announces: bool
    changes_folder: bool

    def __call__(self) -> None:
        """Whatever goes wrong becomes this run's row."""
        from hetpf.kernels.compiling import compiler
        from hetpf.runs.execute import execute

        compiler.announce = self.announces
        config = replace(self.run.config, threads=1)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            check_memory(config)
            self._refuse_edited_files()
            place = contextlib.chdir(self.folder if self.changes_folder else Path.cwd())
            with ProgressFile(self.folder) as progress, place:
                execute(config, self.folder, progress, self.run)
        except Exception as error:
            self.record_failure(explain(error) or repr(error))

    def _refuse_edited_files(self) -> None:
        # The planned files, not those found now: a worker's path and modules may differ.
        for (key, file), digest in self.run.digests.items():
            if file_digest(file) != digest:
                raise InputError(
                    f"{key} ({file.name}) was edited during the sweep, so this run was not "
                    "started: give the command again to run all with the new version"
                )

    @property
    def has_result(self) -> bool:
        return (self.folder / RESULT).exists()

    def record_failure(self, reason: str) -> None:
        summary = {"status": "failed", "reason": reason, "code": self.run.versions}
        write_result(self.folder, self.run.config, self.run.fingerprint, summary)


# Runs the jobs, and returns when each has a result.
Launch = Callable[[list[Job]], None]


class SweepProgress:
    """One bar for all jobs. They report through their folders, which works on a cluster too."""

    def __init__(self, shown: bool, total: int) -> None:
        self._shown, self._total, self._skipped = shown, total, 0
        self._jobs: list[Job] = []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    def add(self, skipped: int, jobs: list[Job]) -> None:
        self._skipped += skipped
        self._jobs += jobs
        if self._shown and jobs and not self._thread.is_alive():
            self._thread.start()

    def _follow(self) -> None:
        ended: set[Path] = set()
        with ProgressBar(True, "run") as bar:
            while True:
                is_last = self._stop.is_set()
                running = [job for job in list(self._jobs) if job.folder not in ended]
                ended |= {job.folder for job in running if job.has_result}
                shares = sum(
                    read_progress(job.folder) for job in running if job.folder not in ended
                )
                bar(self._skipped + len(ended) + shares, self._total)
                if is_last:
                    return
                self._stop.wait(0.5)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
