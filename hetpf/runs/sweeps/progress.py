"""One progress bar for all jobs of a sweep."""

import threading
from pathlib import Path

from hetpf.runs.progress import ProgressBar
from hetpf.runs.sweeps.job import Job
from hetpf.store.sweeps import read_progress


class SweepProgress:
    """The jobs report through their folders, which works on a cluster too."""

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
        with ProgressBar(True, "runs") as bar:
            while True:
                is_last = self._stop.is_set()
                running = [job for job in list(self._jobs) if job.folder not in ended]
                ended |= {job.folder for job in running if job.has_result}
                shares = [read_progress(job.folder) for job in running if job.folder not in ended]
                bar(self._skipped + len(ended) + sum(shares), self._total)
                if is_last:
                    return
                self._stop.wait(0.5)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
