"""Check that the keys of an analysis step agree, and fill in those that follow from others."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from hetpf.errors import InputError
from hetpf.settings.declaring import is_function, own_parameters
from hetpf.settings.priors import checked_bounds
from hetpf.settings.schema import DEFAULT_ALPHA, FADING, RULE_KEYS, AnalysisConfig, Config
from hetpf.settings.shipped import options

if TYPE_CHECKING:
    from hetpf.filters.parts import Parts

SomeConfig = TypeVar("SomeConfig", bound=AnalysisConfig)


def parts_of(config: AnalysisConfig) -> "Parts":
    """Build the filter's parts, to ask them for their traits."""
    from hetpf.filters.parts import Parts  # here, so that a mistyped key need not wait for NumPy

    return Parts(config)


def parameters_taken(config: AnalysisConfig) -> list[str]:
    from hetpf.filters.parts import parameter_names

    return list(dict.fromkeys(parameter_names(config)))


def resolve_filter(
    config: SomeConfig, has_grid: bool, grid_cure: str, cycles: bool = False
) -> SomeConfig:
    """Make all explicit that was left to the filter, and drop an unused radius.

    `grid_cure` tells the user how to give a grid, and `cycles` whether our own forecast follows.
    """
    config = with_first_adaptive(config, cycles)
    filter = config.filter
    if filter.stages is None:
        if filter.name in {*options("filter")} - {"auto", "etpf_esrf", "etpf_letkf"}:
            warnings.warn(
                f"filter.name={filter.name} is only a label, so the default hybrid runs: give "
                f"filter={filter.name}, with any other keys dotted, as filter.parameters.rate",
                stacklevel=2,
            )
        name = "etpf_letkf" if has_grid else "etpf_esrf"
        filter = replace(filter, name=name, stages=("etpf", "esrf"), localized=has_grid)
    if filter.localized == "auto":
        filter = replace(filter, localized=has_grid)
    filter = replace(filter, parameters=own_parameters("filter", filter.parameters))
    config = replace(config, filter=filter)
    _check_parameters(config)
    parts = parts_of(config)
    _check_stages(config, parts)
    alpha = _alpha(config, parts)
    if filter.localized and not has_grid:
        raise InputError(
            f"filter={filter.name} is localized, but there is no grid: choose an unlocalized "
            f"filter such as etpf_esrf, or {grid_cure}"
        )
    if filter.localized and config.loc_radius is None:
        raise InputError(f"filter={filter.name} is localized: give loc_radius")
    if not filter.localized:
        config = replace(config, loc_radius=None, vertical_radius=None)
    if config.rotation == FADING and not cycles:
        # After one analysis, the members must still match what the user did not hand us of them.
        config = replace(config, rotation=False)
    # Its own α has been used, and no longer tells two runs apart.
    filter = replace(filter, alpha=DEFAULT_ALPHA)
    config = replace(config, filter=filter, alpha=alpha, bounds=checked_bounds(config.bounds))
    _check_parameters(config)
    return config


def _check_parameters(config: AnalysisConfig) -> None:
    taken = parameters_taken(config) if config.filter.parameters else []
    for name in config.filter.parameters:
        if name not in taken:
            cure = (
                f"they take {', '.join(taken)}"
                if taken
                else "name it after `context`, or in a class that you give uncalled"
            )
            raise InputError(f"no part of the filter takes filter.parameters.{name}: {cure}")


def _check_stages(config: AnalysisConfig, parts: "Parts") -> None:
    filter, kinds = config.filter, sorted(stage.kind for stage in parts.stages)
    references = filter.stages or ()
    if len(kinds) > 1 and kinds != ["kalman", "particle"]:
        has_own = any(map(is_function, references))
        hint = '. Your own is a particle stage if it has kind = "particle"' if has_own else ""
        raise InputError(f"filter.stages must be one stage, or a Kalman and a particle stage{hint}")
    for reference, stage in zip(references, parts.stages, strict=True):
        if filter.localized and not stage.localizes:
            raise InputError(
                f"the stage {reference} cannot be localized: set filter.localized=false"
            )
    is_used = any(each in ("etpf", "enkpf", config.particle_stage) for each in references)
    if config.particle_stage != "etpf" and not is_used:
        raise InputError(
            f"particle_stage={config.particle_stage} does not apply to filter={filter.name}: "
            "drop it, or choose a filter with an ETPF stage"
        )
    is_whole = any(not stage.is_by_domain for stage in parts.stages)
    if is_whole and len(kinds) == 2 and config.second_stage == "local":
        raise InputError(
            f"a stage of filter={filter.name} acts on the whole ensemble: set second_stage=global"
        )
    names = [part.name for part in parts.scores]
    if len(set(names)) < len(names):
        raise InputError("two of the scores have the same name: give each its own")


def _alpha(config: AnalysisConfig, parts: "Parts") -> Any:
    """Return None if another of the rule keys is set, or if α cannot be known."""
    filter, given = config.filter, [key for key in RULE_KEYS if getattr(config, key) is not None]
    if len(given) > 1:
        raise InputError(
            f"{given[0]} and {given[1]} are both set: give one, or add {given[0]}=null"
        )
    if parts.is_hybrid:
        return config.alpha if given else filter.alpha
    fitting = (0.0, 1.0) if parts.only_alpha is None else (parts.only_alpha,)
    if given and config.alpha not in fitting:
        raise InputError(
            f"filter={filter.name} has one stage, so {given[0]} does not apply: set it to "
            f"null, or choose a hybrid such as etpf_{'letkf' if filter.localized else 'esrf'}"
        )
    return parts.only_alpha


def check_distribution(config: AnalysisConfig, distribution: Any) -> None:
    if distribution == "gaussian":
        return
    stages = parts_of(config).stages
    if len(stages) == 2 and config.second_stage == "local" and stages[0].kind == "kalman":
        raise InputError(
            "second_stage=local needs Gaussian errors if the Kalman stage comes first: choose a "
            "filter such as etpf_letkf"
        )
    if any(stage.kind != "kalman" and stage.needs_gaussian_errors for stage in stages):
        raise InputError(
            f"filter={config.filter.name} needs Gaussian errors: choose one such as etpf_esrf, or "
            "write the particle stage as stage(ensemble, context)"
        )


def refuse_stages_that_forecast(config: AnalysisConfig) -> None:
    if any(stage.needs_model for stage in parts_of(config).stages):
        raise InputError(
            f"filter={config.filter.name} runs the model by itself, so it serves only in a cycling "
            "run of a model in Python: choose a filter such as enkf_n"
        )


def check_climate(config: Config) -> None:
    """Refuse what needs a cycled ensemble, beside a stage that has none."""
    stages = config.filter.stages or ()
    if any(stage in ("climatology", "var3d") for stage in stages) and (
        len(stages) > 1 or config.has_earlier_state or config.estimate
    ):
        raise InputError(
            f"filter={config.filter.name} cycles no ensemble: drop any second stage, lag, "
            "update_window and estimate"
        )


def require_one_step(config: AnalysisConfig) -> None:
    refuse_stages_that_forecast(config)
    if config.alpha == "auto":
        raise InputError("alpha=auto learns over many cycles: for one step give a number or theta")


def refuse_whole_ensemble_parts(
    config: AnalysisConfig, reason: str, has_scores: bool = False
) -> None:
    """Refuse the user's parts of the form part(ensemble, context), where there is no such ensemble.

    With `has_scores`, scores are let through.
    """
    parts = parts_of(config)
    for part in parts.own:
        if not (part.is_by_domain or (has_scores and part in parts.scores)):
            raise InputError(
                f"{part.label} needs the whole ensemble, but {reason}: use it in a cycling run or "
                "in hetpf.analyse"
            )


def with_first_adaptive(config: SomeConfig, cycles: bool) -> SomeConfig:
    """Complete a user's copy of the first adaptive.yaml. Only here does a filter's name count."""
    if config.filter.name != "adaptive" or config.filter.stages is not None:
        return config
    return replace(
        config,
        filter=replace(config.filter, stages=("netf", "esrf"), localized="auto", alpha="skewness"),
        rotation=cycles if config.rotation is None else config.rotation,
    )
