"""Run a sweep: check all its runs, and launch those that are not yet finished."""

import contextlib
import functools
import operator
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from pickle import PicklingError
from typing import Any

from omegaconf import DictConfig, OmegaConf

from hetpf.errors import InputError
from hetpf.files import remove_leftovers
from hetpf.parallel.environment import environment
from hetpf.parallel.workers import Died, Workers
from hetpf.runs.chosen_keys import warn_of_ignored
from hetpf.runs.sweeps.design import grid_design, search_design
from hetpf.runs.sweeps.job import Job, Launch, make_jobs
from hetpf.runs.sweeps.plan import Keys, PlannedRun, grids_of, plan_grids
from hetpf.runs.sweeps.progress import SweepProgress
from hetpf.settings.compose import Composer
from hetpf.settings.memory_limit import check_memory
from hetpf.store.results import RESULT, finished_result, read_json
from hetpf.store.sweeps import longest_run, write_manifest

# The launchers whose settings we take and whose work we do ourselves, by the name of their class.
_ON_THIS_MACHINE = ("BasicLauncher", "JoblibLauncher", "LocalLauncher")
OWN_LAUNCHERS = (*_ON_THIS_MACHINE, "SlurmLauncher")


class Sweep:
    """A checked sweep. `config` is Hydra's view of it, and `given` are the user's own keys."""

    def __init__(self, composer: Composer, config: DictConfig, given: Keys) -> None:
        self._composer, self._config = composer, config
        self.launcher = config.hydra.launcher._target_.rpartition(".")[2]
        sweeper: Any = OmegaConf.to_container(config.hydra.sweeper)
        grids = grids_of(composer, sweeper, given)
        # `planned` has all runs of a grid, or a sample of a search's.
        self._search = None
        if "n_trials" in sweeper:
            from hetpf.runs.sweeps.leaderboard import leaderboard_grids
            from hetpf.runs.sweeps.search import Search

            is_leaderboard = "baselines" in sweeper
            if is_leaderboard:
                grids = leaderboard_grids(composer, grids, sweeper["baselines"])
            self._search = Search(composer, grids, sweeper, is_leaderboard)
            self.planned = self._search.samples
            self._design = search_design(self._search.searched, is_leaderboard)
        else:
            self.planned = plan_grids(composer, grids)
            self._design = grid_design(grids, self.planned)
        self._is_draft = bool(sweeper["grids"]) and "cycles" in given
        # A cluster's nodes may have more memory than this machine. There each job checks its own.
        if self.launcher in _ON_THIS_MACHINE:
            for run in self.planned:
                check_memory(run.config)
        warn_of_ignored(composer, [(run.keys, run.config) for run in self.planned], given)

    def named_folder(self) -> Path:
        """The folder hydra.sweep.dir, where a swept key stands for all its values, as in M20,30."""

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

    def run(self, folder: Path, announce_as: Path | None, foreign: Launch | None = None) -> bool:
        """Run the sweep in a folder that the caller owns. Returns whether no run failed.

        `announce_as` is the folder's name in an opening line, if one is wanted. `foreign` launches
        the jobs in place of our own launchers.
        """
        if self._is_draft:
            _protect_longer_results(folder, self.planned)
        remove_leftovers(folder)
        self._set_folder(str(folder))  # submitit's folder is named after it
        hydra = self._config.hydra
        experiment = hydra.runtime.choices.get("experiment") or ""
        runs: dict[str, PlannedRun] = {}
        total = self._search.size if self._search else len(self.planned)
        progress = SweepProgress(self.planned[0].config.output.progress, total)

        def is_finished(run: PlannedRun) -> bool:
            return finished_result(folder / run.folder, run.fingerprint) is not None

        def evaluate(batch: list[PlannedRun]) -> list[dict[str, Any]]:
            new = {run.folder: run for run in batch if run.folder not in runs}
            runs.update(new)
            labels = {name: run.group for name, run in runs.items()}
            write_manifest(folder, experiment, self._design, labels)
            waiting = [run for run in new.values() if not is_finished(run)]
            jobs = make_jobs(waiting, folder, changes_folder=bool(hydra.job.chdir))
            for job in jobs:
                (job.folder / RESULT).unlink(missing_ok=True)  # of a failure
            progress.add(len(batch) - len(jobs), jobs)
            if jobs:
                launch(jobs)
            results = [read_json(folder / run.folder / RESULT) for run in batch]
            return [result or {"status": "failed"} for result in results]

        launcher = contextlib.nullcontext(foreign) if foreign else self._own_launcher()
        with environment(hydra.job.env_set), launcher as launch, progress:
            if self._search:
                _announce(
                    announce_as, f"up to {total}, in a search of {self._search.trials} trials"
                )
                self._search.run(evaluate)
            else:
                finished = sum(map(is_finished, self.planned))
                _announce(announce_as, f"{total}, with {finished} finished already")
                evaluate(self.planned)
        return all(map(is_finished, runs.values()))

    def _own_launcher(self) -> contextlib.AbstractContextManager[Launch]:
        settings: Any = OmegaConf.to_container(self._config.hydra.launcher, resolve=True)
        if self.launcher == "JoblibLauncher":
            return _local_workers(settings["n_jobs"])
        if self.launcher in ("SlurmLauncher", "LocalLauncher"):
            from hetpf.runs.sweeps.cluster import cluster_jobs

            return cluster_jobs(self.launcher.removesuffix("Launcher").lower(), settings)
        if self.launcher != "BasicLauncher":
            raise InputError(f"{self.launcher} needs Hydra's command line: use hetpf-run")
        return contextlib.nullcontext(_one_by_one)


def _announce(folder: Path | None, count: str) -> None:
    if folder:
        print(f"Runs in {folder}: {count}", file=sys.stderr)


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
def _local_workers(count: int) -> Iterator[Launch]:
    """Launch in processes on this machine. `count` is as joblib's n_jobs: -1 means all cores."""
    from joblib import effective_n_jobs

    from hetpf.parallel.processes import Processes

    if count == 0:
        raise InputError(
            "hydra.launcher.n_jobs is 0: give a number of workers, or -1 for all cores"
        )
    with Processes(effective_n_jobs(count), may_save=True) as processes:
        yield functools.partial(_on_workers, processes)


def _on_workers(workers: Workers, jobs: list[Job]) -> None:
    try:
        for number, result in workers.as_completed(operator.call, jobs):
            if isinstance(result, Died):
                jobs[number].record_failure(str(result))
    except PicklingError:
        raise InputError(
            "a function or parameter holds something that cannot be sent to a worker, such as an "
            "open file: remove that, or choose hydra/launcher=basic"
        ) from None
