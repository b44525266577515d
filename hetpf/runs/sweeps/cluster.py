"""Run jobs on Slurm, with the settings of Hydra's submitit launcher.

That launcher submits one array, gives up at the first dead job and keeps the jobs' ids to itself.
So this calls submitit directly.
"""

import contextlib
import getpass
import io
import logging
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import submitit
from submitit.core.utils import FailedJobError, UncompletedJobError

from hetpf.errors import InputError
from hetpf.files import write_text
from hetpf.runs.sweeps.job import Job, Launch
from hetpf.store.results import finished_result

# In a run's folder while its job may be in the queue.
_JOB_ID = "slurm_job"
# Slurm's default limit. A lower one is found by halving.
_LARGEST_ARRAY = 1000
# How long a result may take to show on a shared file system after its job has ended.
_SECONDS_OF_GRACE = 10
# submitit takes these as they are, and the other settings with the prefix slurm_.
_COMMON = (
    "timeout_min",
    "cpus_per_task",
    "gpus_per_node",
    "tasks_per_node",
    "mem_gb",
    "nodes",
    "name",
    "stderr_to_stdout",
)


class _Active(NamedTuple):
    job: Job
    # submitit's, or None if an earlier command submitted the job.
    handle: Any


class _Ended(BaseException):
    """The end of a job. It passes the handlers that would take it for a fault of the run."""


class _Task(submitit.helpers.Checkpointable):
    """A job on its node. When Slurm warns it, submitit requeues it or says that its time is up."""

    def __call__(self, job: Job) -> None:
        # A job that is requeued has some seconds left, in which it may finish.
        if finished_result(job.folder, job.run.fingerprint):
            return
        warning = getattr(signal, f"SIG{submitit.JobEnvironment.USR_SIG}")
        requeue: Any = signal.getsignal(warning)

        def end(*arguments: Any) -> None:
            try:
                requeue(*arguments)
            except (SystemExit, UncompletedJobError) as error:
                raise _Ended from error

        signal.signal(warning, end)
        try:
            job()
        except _Ended as ended:
            if isinstance(ended.__cause__, SystemExit):
                raise ended.__cause__ from None
            job.record_failure(
                "its job reached the time limit: the same command goes on from the checkpoint. "
                "Raise hydra.launcher.timeout_min, or .max_num_timeout to be requeued"
            )


@contextlib.contextmanager
def cluster_jobs(kind: str, settings: dict[str, Any]) -> Iterator[Launch]:
    """Launch through submitit, whose `kind` is slurm or local. Leaving early cancels the jobs."""
    queue = _Queue(kind, settings)
    try:
        yield queue.run
    finally:
        queue.cancel()


class _Queue:
    def __init__(self, kind: str, settings: dict[str, Any]) -> None:
        self._is_slurm = kind == "slurm"
        if self._is_slurm and not (shutil.which("sbatch") and shutil.which("srun")):
            raise InputError("there is no sbatch or srun here: start the sweep on a login node")
        named = {
            key if key in _COMMON else f"{kind}_{key}": value
            for key, value in settings.items()
            if key not in ("_target_", "submitit_folder")
        }
        # submitit takes this one only when the executor is made.
        at_creation = {}
        if "slurm_max_num_timeout" in named:
            at_creation["slurm_max_num_timeout"] = named.pop("slurm_max_num_timeout")
        folder = settings["submitit_folder"]
        self._executor = submitit.AutoExecutor(folder, cluster=kind, **at_creation)
        self._executor.update_parameters(**named)
        # It would log each failure of sacct, which a cluster without accounting always gives.
        logging.getLogger("submitit").setLevel(logging.ERROR)
        self._array_size = _LARGEST_ARRAY
        # Both by the job's id.
        self._active: dict[str, _Active] = {}
        self._missed_since: dict[str, float] = {}

    def run(self, jobs: list[Job]) -> None:
        waiting = self._submit(self._adopt(jobs))
        started = asked = time.monotonic()
        while self._active:
            time.sleep(1)
            for name in [name for name, (job, _) in self._active.items() if job.has_result]:
                self._release(name)
            # The longer the wait, the more seldom it asks, to spare the scheduler.
            pause = min(2 + (asked - started) / 20, 30)
            if time.monotonic() > asked + pause or not self._active:
                asked = time.monotonic()
                waiting = self._submit(waiting + self._settle_the_ended())

    def cancel(self) -> None:
        if not self._is_slurm:
            for active in self._active.values():
                active.handle.cancel(check=False)
        elif self._active:
            _ask("scancel", *self._active)

    def _adopt(self, jobs: list[Job]) -> list[Job]:
        """Wait for the jobs that a killed command left in the queue. Returns the others."""
        submitted = [job for job in jobs if (job.folder / _JOB_ID).exists()]
        if not submitted:
            return jobs
        queued = self._queued() or set()
        for job in submitted:
            name = (job.folder / _JOB_ID).read_text()
            if name in queued:
                self._active[name] = _Active(job, handle=None)
        adopted = {job.folder for job, _ in self._active.values()}
        return [job for job in jobs if job.folder not in adopted]

    def _submit(self, waiting: list[Job]) -> list[Job]:
        """Submit the jobs, and return those for which the queue has no room yet."""
        size = self._array_size
        while waiting:
            batch = waiting[:size]
            try:
                # submitit would repeat each refusal of sbatch's, which its error holds too.
                with contextlib.redirect_stderr(io.StringIO()):
                    handles = self._executor.map_array(_Task(), batch)
            except FailedJobError as error:
                size = len(batch) // 2
                if size:
                    continue
                if self._active:
                    break
                said = " ".join(str(error).split())[:300]
                raise InputError(f"Slurm refuses the job: {said}. Check hydra.launcher") from None
            self._array_size = max(size, 1)
            for job, handle in zip(batch, handles, strict=True):
                self._active[handle.job_id] = _Active(job, handle)
            # Only now, so that all are cancelled if a file cannot be written.
            if self._is_slurm:
                for job, handle in zip(batch, handles, strict=True):
                    write_text(job.folder / _JOB_ID, handle.job_id)
            waiting = waiting[size:]
        return waiting

    def _settle_the_ended(self) -> list[Job]:
        """Record the jobs that ended without a result. Returns those that deserve a new job."""
        if not self._active:
            return []
        queued = self._queued()
        again = []
        for name, (job, handle) in list(self._active.items()):
            if queued is None:
                has_ended = handle is not None and handle.done()
            else:
                has_ended = name not in queued
            if not has_ended:
                self._missed_since.pop(name, None)
                continue
            missed = time.monotonic() - self._missed_since.setdefault(name, time.monotonic())
            if missed < _SECONDS_OF_GRACE:
                continue
            self._release(name)  # a change in the folder also makes NFS look at it afresh
            if handle is None and not job.has_result:
                again.append(job)
            elif not job.has_result:
                last = _last_words(handle.stderr() or "")
                log = f": {last} (see {handle.paths.stderr})" if last else ", and left no log"
                job.record_failure(f"its job {name} died{log}")
        return again

    def _release(self, name: str) -> None:
        job, _ = self._active.pop(name)
        (job.folder / _JOB_ID).unlink(missing_ok=True)

    def _queued(self) -> set[str] | None:
        """The ids of the user's waiting and running jobs, or None if squeue does not say."""
        arguments = "--noheader", "--all", "--array", "--format=%i", f"--user={getpass.getuser()}"
        listing = _ask("squeue", *arguments) if self._is_slurm else None
        return None if listing is None else set(listing.split())


def _last_words(log: str) -> str:
    """The last error in a job's log, or else its last line."""
    errors = re.findall(r"error: .*|\w*Error\b.*|Killed", log)
    return (errors[-1] if errors else log.strip().rpartition("\n")[2])[:150]


def _ask(command: str, *arguments: str) -> str | None:
    """What a command of Slurm's prints, or None if it fails.

    A user's profile may set SQUEUE_PARTITION, SCANCEL_STATE and the like. They act as filters, so
    that live jobs would count as dead, or would not be cancelled.
    """
    prefix = f"{command.upper()}_"
    environment = {name: text for name, text in os.environ.items() if not name.startswith(prefix)}
    try:
        done = subprocess.run(
            [command, *arguments],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
            timeout=60,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout
