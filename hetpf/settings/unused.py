"""Warn of keys that were given but have no effect.

They are not refused, because a model's file or another run of the sweep may have a use for them.
"""

import warnings
from collections.abc import Iterable, Sequence

from hetpf.settings.catalogue import EQUATIONS, NAMED_RULES, STAGES
from hetpf.settings.filters import stages_in_use
from hetpf.settings.schema import AnalysisConfig, Config

_READING = (
    "stations",
    "time_origin",
    "time_unit",
    "date_format",
    "columns",
    "variable",
    "good_quality",
    "window",
)


def _unused(config: AnalysisConfig) -> dict[str, str]:
    """Keys, or groups that end in a dot, with the reason why they are unused."""
    has_rule = config.alpha in (None, *NAMED_RULES)
    transports = any(name in STAGES and STAGES[name].transports for name in stages_in_use(config))
    cases = [
        (
            not transports,
            "the filter has no transport",
            ["cost_radius", "cost_lag", "cost_fields"],
        ),
        (
            not config.filter.localized,
            "the filter is not localized",
            ["loc_radius", "vertical_radius", "cost_radius", "drift"],
        ),
        (len(config.filter.stages or ()) < 2, "the filter has one stage", ["second_stage"]),
        (not (config.filter.localized and has_rule), "α is not local", ["shared_alpha"]),
        (
            config.particle_stage != "sinkhorn",
            "particle_stage is not sinkhorn",
            ["sinkhorn_epsilon"],
        ),
    ]
    if isinstance(config, Config):
        observations, is_offline = config.observations, config.task == "offline"
        has_file = observations.file is not None
        equations = EQUATIONS.get(str(config.model.equations))
        cases += [
            (
                bool(config.model.step or (equations and not equations.has_integrators)),
                "the model has its own time stepping",
                ["model.integrator"],
            ),
            (equations is not None, "the model is built in", ["model.vectorized"]),
            (
                config.initial.free_run_interval is not None,
                "initial.free_run_interval is set",
                ["initial.spread"],
            ),
            (
                bool(observations.indices or observations.operator or observations.moving),
                "observations.indices, .operator or .moving is set",
                ["observations.stride"],
            ),
            (has_file, "the observations come from a file", ["observations.interval"]),
            (
                not has_file,
                "there is no observations.file",
                [f"observations.{name}" for name in _READING],
            ),
            (
                observations.distribution != "student_t",
                "observations.distribution is not student_t",
                ["observations.degrees_of_freedom"],
            ),
            (
                config.initial.file is not None,
                "initial.file is set",
                ["initial.mean", "initial.spread", "initial.free_run_interval"],
            ),
            (not is_offline, "the experiment is not offline", ["offline.", "vertical_radius"]),
            (config.task != "single_step", "the experiment is not figure4", ["single_step."]),
            (
                config.task != "cycle",
                "no model is run",
                [
                    "model.",
                    "initial.",
                    "truth.",
                    "output.trajectories",
                    "output.export",
                    "observations.operator",
                ],
            ),
            (
                has_file,
                "it is estimated from another prior",
                [
                    f"model.parameters.{name}"
                    for name, prior in config.estimate.items()
                    if prior.get("mean") != config.model.parameters.get(name)
                ],
            ),
            (is_offline, "it is one analysis", ["cycles", "spinup", "drift"]),
        ]
    return {key: reason for holds, reason, keys in cases if holds for key in keys}


def warn_of_unused(configs: Sequence[AnalysisConfig], given: Iterable[str]) -> None:
    """Of the `given` keys that no config uses."""
    unused = [_unused(config) for config in configs]
    for key in given:
        reasons = [each.get(key) or each.get(key.partition(".")[0] + ".") for each in unused]
        if all(reasons):
            warnings.warn(f"{key} has no effect, because {reasons[0]}", stacklevel=3)
