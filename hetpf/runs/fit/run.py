"""Run a fit to its end, with a checkpoint after each pass."""

import functools
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hetpf.cycle.statistics import STATISTICS, row_statistics
from hetpf.cycle.streams import PRIORS, stream
from hetpf.errors import DivergenceError, InputError, StorageError
from hetpf.fit.posterior import Posterior, pool
from hetpf.fit.problem import Problem
from hetpf.fit.sampler import Sampler
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.runs.fit.last_pass import PosteriorUpdate, set_up_last_pass
from hetpf.runs.fit.problem import problem_of
from hetpf.runs.fit.workers import Passes
from hetpf.runs.online.run import CyclingResult, Progress, run_cycles
from hetpf.runs.user_files import InputWatch
from hetpf.settings.schema import Config
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.samples import Samples, forecasts_dataset, samples_dataset


def run_fit(
    config: Config,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
    inputs: InputWatch | None = None,
) -> CyclingResult:
    """The result of its last pass, with the samples. Bad input raises InputError."""
    try:
        with np.errstate(all="ignore"), using_threads(1):
            problem = problem_of(config)
            if inputs is not None:  # all of them have been read by now
                inputs.require_unchanged()
                inputs.code.require_as_loaded()
            sampler, seconds = _sample(config, problem, progress, checkpoint)
    except DivergenceError as error:
        return CyclingResult({"status": "diverged", "reason": f"diverged: {error}"}, None)
    posterior = pool(sampler, problem, stream(config.seed, PRIORS))
    prepare = functools.partial(set_up_last_pass, problem, posterior.points, sampler.members)
    last = run_cycles(replace(config, threads=1), lambda *_: None, None, inputs, prepare)
    summary = last.summary | _summary(problem, sampler, posterior)
    summary["seconds"] = seconds + last.summary.get("seconds", 0.0)
    summary["warnings"] = [*posterior.warnings, *last.summary.get("warnings", [])]
    return CyclingResult(summary, last.setup, last.error, _samples(problem, posterior, last))


def _sample(
    config: Config, problem: Problem, progress: Progress, checkpoint: Checkpoint | None
) -> tuple[Sampler, float]:
    """The finished sampler, and the seconds that it took."""
    members = most = 1
    if problem.needs_filter:
        assert problem.config.ensemble_size is not None
        members = problem.config.ensemble_size
        most = min(config.fit.most_members, problem.first_states.shape[1])
    sampler = Sampler(config.fit.samples, len(problem.priors), members, most, config.seed)
    state, seconds = checkpoint.load() if checkpoint else None, 0.0
    if state is not None:
        sampler.restore(state["sampler"])
        seconds = state["seconds"]
    progress(sampler.passes, sampler.expected_passes())
    with Passes(config, problem) as evaluate:
        while not sampler.is_finished:
            started = time.perf_counter() - compiler.seconds
            sampler.step(evaluate)
            seconds += time.perf_counter() - compiler.seconds - started
            if checkpoint is not None:
                _save(checkpoint, {"sampler": sampler.snapshot(), "seconds": seconds})
            progress(sampler.passes, sampler.expected_passes())
    failure = sampler.first_failure
    if failure and not sampler.living:
        kind = InputError if failure.is_users else DivergenceError
        raise kind(
            f"all {sampler.tried:,} draws from the priors failed: check the model and the priors. "
            f"The first: {failure.reason}"
        )
    return sampler, seconds


def _save(checkpoint: Checkpoint, state: dict[str, Any]) -> None:
    try:
        checkpoint.save(state)
    except StorageError:
        message = f"there was no room for {checkpoint.path}, so the fit went on without it"
        warnings.warn(message, stacklevel=2)


def _summary(problem: Problem, sampler: Sampler, posterior: Posterior) -> dict[str, Any]:
    values = problem.values(posterior.points)
    statistics = row_statistics(np.array(list(values.values()))).T.tolist()
    return {
        "parameters": {
            name: dict(zip(STATISTICS, row, strict=True))
            for name, row in zip(values, statistics, strict=True)
        },
        "log_evidence": posterior.log_evidence,
        "log_evidence_stderr": posterior.log_evidence_stderr,
        "likelihood_noise": sampler.noise,
        "shared_draws": sampler.shares_draws,
        "members": sampler.members,
        "passes": sampler.passes,
    }


def _samples(problem: Problem, posterior: Posterior, last: CyclingResult) -> Samples:
    forecasts = xr.Dataset()
    if last.setup is not None:
        update = last.setup.assimilation.update
        assert isinstance(update, PosteriorUpdate)
        forecasts = forecasts_dataset(update.forecast_table())
    values = problem.values(posterior.points)
    table = samples_dataset(values, posterior.log_likelihoods, posterior.populations)
    return Samples(table, forecasts)
