"""Warn of keys that were given but have no effect.

They are not refused, because a model's file or another run of the sweep may have a use for them.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields

from hetpf.settings.catalogue import EQUATIONS
from hetpf.settings.filters import parts_of
from hetpf.settings.observation_keys import COUNTS
from hetpf.settings.schema import OBSERVATION_VARIANCE, AnalysisConfig, Config

# A condition, the reason in words, and the keys that are idle if it holds. A key stands for all
# that lie below it too.
Case = tuple[bool, str, list[str]]
FileCases = Callable[[Config], list[Case]]

# The keys that say how to read a file. Most of them serve model.inputs too.
_ONLY_OF_OBSERVATIONS = ("stations", "variable", "good_quality")
_READING = (
    *_ONLY_OF_OBSERVATIONS,
    "time_origin",
    "time_unit",
    "calendar",
    "date_format",
    "columns",
    "decimal",
    "encoding",
)


def _filter_cases(config: AnalysisConfig) -> list[Case]:
    parts, is_localized = parts_of(config), config.filter.localized
    is_fixed = isinstance(config.alpha, float) or config.alpha == "auto" or not parts.is_hybrid
    return [
        (
            not parts.transports,
            "the filter has no transport",
            ["cost_radius", "cost_lag", "cost_fields", "cost_mask"],
        ),
        (
            not is_localized,
            "the filter is not localized",
            ["loc_radius", "vertical_radius", "cost_radius", "drift"],
        ),
        (len(parts.stages) < 2, "the filter has one stage", ["second_stage"]),
        (is_fixed or not is_localized, "α is not local", ["shared_alpha"]),
        (
            "sinkhorn" not in (config.particle_stage, *(config.filter.stages or ())),
            "the filter has no sinkhorn stage",
            ["sinkhorn_epsilon"],
        ),
    ]


def _model_cases(config: Config) -> list[Case]:
    equations = EQUATIONS.get(str(config.model.equations))
    with_other_prior = [
        f"model.parameters.{name}"
        for name, prior in config.estimate.items()
        if prior.get("mean") != config.model.parameters.get(name)
    ]
    return [
        (
            bool(config.model.step or (equations and not equations.has_integrators)),
            "the model has its own time stepping",
            ["model.integrator"],
        ),
        (equations is not None, "the model is built in", ["model.vectorized", "model.workers"]),
        (
            config.model.grid is None and len(config.model.size or ()) == 1,
            "there is no model.grid",
            ["model.spacing"],
        ),
        (
            config.initial.free_run_interval is not None,
            "initial.free_run_interval is set",
            ["initial.spread"],
        ),
        (
            config.initial.file is not None,
            "initial.file is set",
            ["initial.mean", "initial.spread", "initial.free_run_interval"],
        ),
        # A twin run's truth still has that value.
        (
            config.observations.file is not None,
            "it is estimated from another prior",
            with_other_prior,
        ),
    ]


def _twin_cases(config: Config) -> list[Case]:
    """List a twin run's idle keys. Without a truth, its first state may still draw the ensemble."""
    truth, initial = config.truth, config.initial
    is_twin = config.observations.file is None and config.cycles != 0
    is_free_run = initial.free_run_interval is not None and initial.file is None
    is_drawn = not (is_twin or is_free_run or initial.file or initial.mean)
    of_filter = {key.name for key in fields(AnalysisConfig)} - {"bounds", "replace_failed"}
    of_cycles = ["spinup", "cost_fields", "lag", "iterations", "drift", "cost_lag", "update_window"]
    observing = (
        "interval stride indices moving operator variance distribution outlier_limit withhold"
    )
    of_analyses = [*of_filter, *of_cycles, *(f"observations.{name}" for name in observing.split())]
    return [
        (truth.cycles != config.cycles, "cycles is set", ["truth.cycles"]),
        (truth.spinup != config.spinup, "spinup is set", ["truth.spinup"]),
        (
            not is_twin,
            "no truth is simulated",
            ["truth.cycles", "truth.spinup", "truth.parameters", "truth.model"],
        ),
        (
            not (is_twin or is_free_run or is_drawn),
            "no truth is simulated, and the first ensemble is given",
            ["truth.start", "truth.spread", "truth.settle_time"],
        ),
        (is_drawn and not truth.file, "the ensemble starts as a truth would", ["initial.spread"]),
        (is_free_run and bool(truth.start), "the free run begins at truth.start", ["initial.mean"]),
        (config.cycles == 0, "the run only forecasts", [*of_analyses, "truth.file"]),
    ]


def _observation_cases(config: Config) -> list[Case]:
    observations, has_file = config.observations, config.observations.file is not None
    reading = [f"observations.{name}" for name in _READING]
    if config.initial.file is not None:
        reading = [key for key in reading if not key.endswith(("decimal", "encoding"))]
    if observations.time_origin and observations.time_unit:  # they put dates on the figures
        reading = [key for key in reading if not key.endswith(("origin", "unit", "calendar"))]
    if config.model.inputs or config.truth.model.get("inputs"):
        reading = [f"observations.{name}" for name in _ONLY_OF_OBSERVATIONS]
    shapes = {
        "degrees_of_freedom": "student_t",
        "dispersion": "negative_binomial",
        "relative_error": "proportional",
    }
    return [
        (
            bool(observations.indices or observations.operator or observations.moving),
            "observations.indices, .operator or .moving is set",
            ["observations.stride"],
        ),
        (has_file, "the observations come from a file", ["observations.interval"]),
        (
            not (config.filter.localized or parts_of(config).own),
            "the filter is not localized",
            ["observations.locations"],
        ),
        (
            has_file and config.task == "fit" and OBSERVATION_VARIANCE in config.estimate,
            "it is estimated",
            ["observations.variance"],
        ),
        (not has_file, "there is no observations.file", reading),
        (
            observations.distribution in COUNTS,
            "counts have their own variance",
            ["observations.variance"],
        ),
        *(
            (
                observations.distribution != name,
                f"observations.distribution is not {name}",
                [f"observations.{key}"],
            )
            for key, name in shapes.items()
        ),
    ]


def _task_cases(config: Config) -> list[Case]:
    is_offline = config.task == "offline"
    of_truth = ["parameters", "model", "start", "spread", "settle_time", "cycles", "spinup"]
    of_models = ["model", "initial", "output.trajectories", "output.export"]
    of_models += [f"truth.{name}" for name in of_truth] if config.runs_program else ["truth"]
    of_cycles = ["offline.interval", "offline.time_limit", "offline.keep_ensembles"]
    choosing = ["interval", "operator", "stride", "indices", "moving", "locations"]
    return [
        (
            not is_offline,
            "the experiment is not offline",
            ["offline", "vertical_radius", "observations.window"],
        ),
        (config.task != "fit", "the experiment is not fit", ["fit"]),
        (config.task == "fit", "a sample that fails has a likelihood of zero", ["replace_failed"]),
        (config.task != "single_step", "the experiment is not figure4", ["single_step"]),
        (
            not config.runs_model,
            "no model in Python is run",
            [*of_models, *(f"observations.{name}" for name in choosing)],
        ),
        (not config.runs_model, "no model in Python is run", ["drift"]),
        (
            config.task != "cycle",
            "the run does not save by the clock",
            ["output.checkpoint_seconds"],
        ),
        (
            config.runs_model and config.stores_states and not config.output.trajectories,
            "this run always stores its states",
            ["output.trajectories"],
        ),
        (
            is_offline and not config.runs_program,
            "it is one analysis, without offline.advance",
            ["cycles", "spinup", *of_cycles],
        ),
        (
            config.task == "single_step",
            "every repeat has one sound prior and one observation",
            ["replace_failed", "observations.outlier_limit", "observations.withhold", "spinup"],
        ),
    ]


def _unused(config: AnalysisConfig, file_cases: FileCases | None) -> dict[str, str]:
    """The reason for each idle key or group. Of several reasons, the last counts."""
    cases = _filter_cases(config)
    if isinstance(config, Config):
        cases += file_cases(config) if file_cases else []
        cases += _twin_cases(config) if config.runs_model else []
        cases += _model_cases(config) + _observation_cases(config) + _task_cases(config)
    return {key: reason for holds, reason, keys in cases if holds for key in keys}


def warn_of_unused(
    configs: Sequence[AnalysisConfig], given: Iterable[str], file_cases: FileCases | None = None
) -> None:
    """Warn of the `given` keys that no config uses. `file_cases` looks into the observations."""
    unused = [_unused(config, file_cases) for config in configs]
    for key in given:
        parts = key.split(".")
        names = [".".join(parts[:count]) for count in range(len(parts), 0, -1)]
        reasons = [next(filter(None, map(each.get, names)), None) for each in unused]
        if all(reasons) and key != "model.name":  # which labels any run
            warnings.warn(f"{key} has no effect, because {reasons[0]}", stacklevel=3)
