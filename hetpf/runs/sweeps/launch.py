"""Run a sweep: check all its runs, and launch those that are not yet finished."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from hetpf.atomic import remove_leftovers
from hetpf.errors import InputError
from hetpf.runs.sweeps.job import Job, Launch, SweepProgress
from hetpf.runs.sweeps.plan import Keys, PlannedRun, grids_of, plan_grids
from hetpf.settings.chosen_keys import warn_of_ignored
from hetpf.settings.compose import Composer
from hetpf.settings.memory_limit import check_memory
from hetpf.store.results import RESULT, finished_result, read_json
from hetpf.store.sweeps import longest_run, write_manifest

# The launchers whose settings we take and whose work we do ourselves, by the name of their class.
OWN_LAUNCHERS = ("BasicLauncher", "JoblibLauncher", "LocalLauncher", "SlurmLauncher")


class Sweep:
    """`config` is Hydra's view of the whole sweep, and `given` are the keys that the user gave."""

    def __init__(self, composer: Composer, config: DictConfig, given: Keys) -> None:
        self._composer, self._config, hydra = composer, config, config.hydra
        self.launcher = hydra.launcher._target_.rpartition(".")[2]
        sweeper: Any = OmegaConf.to_container(hydra.sweeper)
        grids = grids_of(composer, sweeper, given)
        self._search = None
        if "n_trials" in sweeper:
            from hetpf.runs.sweeps.search import Search

            self._search = Search(composer, grids, sweeper)
        # All runs of a grid, or a sample of a search's.
        self.planned = self._search.samples if self._search else plan_grids(composer, grids)
        self._is_draft = bool(sweeper["grids"]) and "cycles" in given
        # A cluster's nodes may have more memory than this machine. There each job checks its own.
        for run in self.planned if self.launcher in OWN_LAUNCHERS[:3] else ():
            check_memory(run.config)
        warn_of_ignored(composer, [(run.keys, run.config) for run in self.planned], given)

    def named_folder(self) -> Path:
        """hydra.sweep.dir. A swept key in it stands for all its values, as in M20,30."""

        def filled(match: re.Match[str]) -> str:
            values: list[Any] = [self._composer.values(run.keys) for run in self.planned]
            for name in match[1].split("."):
                values = [each.get(name) if isinstance(each, dict) else None for each in values]
            words = dict.fromkeys(str(value) for value in values if value is not None)
            return ",".join(words)[:100] or match[0]

        place: Any = OmegaConf.to_container(self._config.hydra.sweep)
        self._set_folder(re.sub(r"\$\{([\w.]+)\}", filled, str(place["dir"])))
        return Path(self._config.hydra.sweep.dir).absolute()

    def _set_folder(self, name: str) -> None:
        OmegaConf.update(self._config, "hydra.sweep.dir", name)

    def run(self, folder: Path, announce_as: Path | None, other: Launch | None = None) -> bool:
        """In a folder that the caller owns. Returns whether no run failed.

        `announce_as` is the folder's name in an opening line, if one is wanted. `other` launches
        the jobs in place of our own launchers.
        """
        if self._is_draft:
            _protect_longer_results(folder, self.planned)
        remove_leftovers(folder)
        self._set_folder(str(folder))  # submitit's folder is named after it
        hydra = self._config.hydra
        runs: dict[str, PlannedRun] = {}
        total = self._search.size if self._search else len(self.planned)
        watch = SweepProgress(self.planned[0].config.output.progress, total)

        def say(count: str) -> None:
            if announce_as:
                print(f"Runs in {announce_as}: {count}", file=sys.stderr)

        def evaluate(batch: list[PlannedRun]) -> list[dict[str, Any]]:
            new = {run.folder: run for run in batch if run.folder not in runs}
            runs.update(new)
            groups = {name: run.group for name, run in runs.items()}
            write_manifest(folder, hydra.runtime.choices.get("experiment") or "", groups)
            waiting = [
                r for r in new.values() if not finished_result(folder / r.folder, r.fingerprint)
            ]
            if not self._search:
                say(f"{total}, with {total - len(waiting)} finished already")
            jobs = [
                Job(run, folder / run.folder, index == 0, bool(hydra.job.chdir))
                for index, run in enumerate(waiting)
            ]
            for job in jobs:
                (job.folder / RESULT).unlink(missing_ok=True)  # of a failure
            watch.add(len(batch) - len(jobs), jobs)
            if jobs:
                launch(jobs)
            return [
                read_json(folder / run.folder / RESULT) or {"status": "failed"} for run in batch
            ]

        launcher = contextlib.nullcontext(other) if other else self._own_launcher()
        with _environment(hydra.job.env_set), launcher as launch, watch:
            if self._search:
                say(f"up to {total}, in a search of {self._search.trials} trials")
                self._search.run(evaluate)
            else:
                evaluate(self.planned)
        return all(finished_result(folder / name, run.fingerprint) for name, run in runs.items())

    def _own_launcher(self) -> contextlib.AbstractContextManager[Launch]:
        settings: Any = OmegaConf.to_container(self._config.hydra.launcher, resolve=True)
        if self.launcher == "JoblibLauncher":
            from hetpf.runs.sweeps.workers import local_workers

            return local_workers(settings["n_jobs"])
        if self.launcher in ("SlurmLauncher", "LocalLauncher"):
            from hetpf.runs.sweeps.cluster import cluster_jobs

            return cluster_jobs(self.launcher.removesuffix("Launcher").lower(), settings)
        if self.launcher != "BasicLauncher":
            raise InputError(f"{self.launcher} needs Hydra's command line: use hetpf-run")
        return contextlib.nullcontext(_one_by_one)


def _one_by_one(jobs: list[Job]) -> None:
    for job in jobs:
        job()


def _protect_longer_results(folder: Path, runs: list[PlannedRun]) -> None:
    stored = longest_run(folder)
    if stored > max(run.config.cycles or stored for run in runs):
        raise InputError(
            f"{folder} holds a table of {stored} cycles, which this draft would replace: "
            "choose another hydra.sweep.dir"
        )


@contextlib.contextmanager
def _environment(own: dict[str, str]) -> Iterator[None]:
    """What the jobs inherit: one thread each, and hydra.job.env_set."""
    changes = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **own}
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)
