"""What Hydra calls for a sweep."""

import copy
import functools
import sys
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf

from hetpf.cli.messages import FAILED, shown
from hetpf.cli.run_command import command_composer
from hetpf.files import owning
from hetpf.parallel.environment import thread_variables, use_thread_variables
from hetpf.runs.sweeps.job import Job
from hetpf.runs.sweeps.launch import OWN_LAUNCHERS, Sweep
from hetpf.settings.compose import choices
from hetpf.settings.overrides import parse_overrides, quoted
from hetpf.store.results import RESULT, read_json


def sweep_command(context: Any, config: DictConfig, arguments: list[str]) -> None:
    # For ${hydra:...} in users' files. Hydra makes what it is handed read-only.
    HydraConfig.instance().set_config(copy.deepcopy(config))
    composer = command_composer(config.hydra)
    sweep = Sweep(composer, config, parse_overrides(arguments, composer.loader))
    folder = sweep.named_folder()
    name = shown(folder, Path.cwd())
    # Only Hydra's own launchers call callbacks for each job.
    is_ours = sweep.launcher in OWN_LAUNCHERS and not config.hydra.callbacks
    foreign = None if is_ours else functools.partial(_through_hydra, context, config)
    with owning(folder):
        is_whole = sweep.run(folder, name, foreign)
        from hetpf.reports.sweep_report import report_sweep

        print(report_sweep(name))
    if not is_whole:
        sys.exit(FAILED)


def _through_hydra(context: Any, config: DictConfig, jobs: list[Job]) -> None:
    """Launch with any of Hydra's launchers, such as Ray's."""
    task = functools.partial(_nth_job, jobs, thread_variables())
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=task, config=config
    )
    folder = f"hydra.sweep.dir={quoted(OmegaConf.select(config, 'hydra.sweep.dir'))}"
    overrides = [
        [*_as_overrides(job), folder, f"hydra.sweep.subdir={job.run.folder}"] for job in jobs
    ]
    reason = "it left no result"
    try:
        launcher.launch(overrides, initial_job_idx=0)
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or repr(error)
    for job in jobs:
        if not job.has_result:
            job.record_failure(f"its job died: {reason}")


def _as_overrides(job: Job) -> list[str]:
    """List enough overrides for a callback to tell the jobs apart. A job has its own config."""
    numbers = {key: value for key, value in job.run.keys.items() if isinstance(value, int | float)}
    return [*choices(job.run.keys), *(f"++{key}={value}" for key, value in numbers.items())]


def _nth_job(jobs: list[Job], variables: dict[str, str], _: DictConfig) -> float | None:
    use_thread_variables(variables)  # joblib and Ray set their own
    job = jobs[HydraConfig.get().job.num]
    job()
    return (read_json(job.folder / RESULT) or {}).get("rmse")
