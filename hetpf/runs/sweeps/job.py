"""One run of a sweep, as it is handed to a worker or a cluster."""

import contextlib
import functools
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from hetpf.errors import InputError, explain
from hetpf.runs.sweeps.plan import PlannedRun
from hetpf.settings.fingerprint import objects_in
from hetpf.settings.memory_limit import check_memory
from hetpf.store.results import RESULT, write_json, write_result
from hetpf.store.sweeps import ProgressFile
from hetpf.user_code.object_digest import NamedObject, data_digests, fixed_names
from hetpf.user_code.source_files import file_digest


@dataclass(frozen=True)
class Job:
    """One run with its checked config, which a later edit of a YAML file does not reach."""

    run: PlannedRun
    folder: Path
    # Whether it says so if it compiles, and whether it works in its folder.
    announces: bool
    changes_folder: bool
    # The functions in its config, under the names that they had in the plan.
    objects: list[NamedObject]
    # For each module of the user's that they reach, `data_digests` as JSON.
    module_data: dict[str, str]

    def __call__(self) -> None:
        """Run it. Whatever goes wrong becomes its row in the table."""
        try:
            with fixed_names(self.objects):
                self._execute()
        except Exception as error:
            self.record_failure(explain(error) or repr(error))

    def _execute(self) -> None:
        from hetpf.kernels.compiling import compiler
        from hetpf.runs.execute import execute

        compiler.announce = self.announces
        config, run = replace(self.run.config, threads=1), self.run
        self.folder.mkdir(parents=True, exist_ok=True)
        check_memory(config)
        self._refuse_edited_files()
        unseen = [name for item in self.module_data.items() for name in _differing_data(*item)]
        if unseen:
            # It is not the run that was planned, and must never be reused as that.
            run = replace(run, fingerprint=f"{run.fingerprint}-other-values")
        place = contextlib.chdir(self.folder if self.changes_folder else Path.cwd())
        with ProgressFile(self.folder) as progress, place:
            result = execute(config, self.folder, progress, run).result
        if unseen:
            result["warnings"].append(
                f"a worker imports your modules afresh, and ran with its own {', '.join(unseen)}: "
                "pass such a value as an argument, or choose hydra/launcher=basic"
            )
            write_json(self.folder / RESULT, result)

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
        with fixed_names(self.objects):
            write_result(self.folder, self.run.config, self.run.fingerprint, summary)


# Runs the jobs, and returns when each has a result.
Launch = Callable[[list[Job]], None]


def make_jobs(runs: list[PlannedRun], sweep_folder: Path, changes_folder: bool) -> list[Job]:
    data_of = functools.cache(lambda module: json.dumps(data_digests(module)))
    jobs: list[Job] = []
    for run in runs:
        objects = objects_in(run.config)
        job = Job(
            run=run,
            folder=sweep_folder / run.folder,
            announces=not jobs,
            changes_folder=changes_folder,
            objects=objects,
            module_data={module: data_of(module) for one in objects for module in one.modules},
        )
        jobs.append(job)
    return jobs


@functools.cache
def _differing_data(module: str, planned: str) -> list[str]:
    """The module's variables that differ from the plan, before this process ran any of its jobs."""
    try:
        found = data_digests(module)
    except ImportError:
        return []  # then the function came with copies of its values
    return [name for name, digest in json.loads(planned).items() if found.get(name) != digest]
