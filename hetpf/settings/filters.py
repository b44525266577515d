"""Check that the keys of an analysis step agree, and fill in those that follow from others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from hetpf.errors import InputError
from hetpf.settings.catalogue import KALMAN_STAGES, PARTICLE_STAGES, STAGES
from hetpf.settings.priors import checked_bounds
from hetpf.settings.schema import (
    DEFAULT_ALPHA,
    RULE_KEYS,
    AnalysisConfig,
    FilterConfig,
)

SomeConfig = TypeVar("SomeConfig", bound=AnalysisConfig)


def takes_alpha(stages: Sequence[Any]) -> list[bool]:
    """For each stage, whether its share is α. An own stage takes the share that is left."""
    if stages[0] in STAGES:
        first = stages[0] not in KALMAN_STAGES
    else:
        first = stages[-1] not in PARTICLE_STAGES
    return [first, not first][: len(stages)]


def takes_both(stage: Any) -> bool:
    return stage in STAGES and STAGES[stage].share == "both"


def is_hybrid(stages: Sequence[Any]) -> bool:
    return len(stages) == 2 or takes_both(stages[0])


def stages_in_use(config: AnalysisConfig) -> list[Any]:
    """The filter's stages, with `particle_stage` in the ETPF's place."""
    return [
        config.particle_stage if name == "etpf" else name for name in config.filter.stages or ()
    ]


def _check_stages(filter: FilterConfig, stages: Sequence[Any]) -> None:
    kalman = sum(stage in KALMAN_STAGES for stage in stages)
    particle = sum(stage in PARTICLE_STAGES for stage in stages)
    if len(stages) > (1 if any(map(takes_both, stages)) else 2) or max(kalman, particle) > 1:
        raise InputError("filter.stages must be one stage, or a Kalman and a particle stage")
    for stage in stages:
        if filter.localized and stage in STAGES and not STAGES[stage].localizes:
            raise InputError(f"the stage {stage} cannot be localized: set filter.localized=false")


def _adaptive(config: SomeConfig, has_grid: bool) -> SomeConfig:
    """What depends on the problem. conf/filter/adaptive.yaml has the rest."""
    has_rule = any(getattr(config, key) is not None for key in RULE_KEYS)
    # After one analysis, the members must still match whatever of them the user did not hand us.
    cycles = getattr(config, "task", None) == "cycle"
    return replace(
        config,
        filter=FilterConfig("adaptive", ("netf", "esrf"), localized=has_grid),
        alpha=config.alpha if has_rule else "skewness",
        rotation=cycles if config.rotation is None else config.rotation,
    )


def resolve_filter(config: SomeConfig, has_grid: bool, grid_cure: str) -> SomeConfig:
    """The config with its default filter and α made explicit, and without an unused radius."""
    if config.filter.stages is None and config.filter.name == "adaptive":
        config = _adaptive(config, has_grid)
    filter, alpha = config.filter, config.alpha
    if filter.stages is None:
        name = "etpf_letkf" if has_grid else "etpf_esrf"
        filter = FilterConfig(name, ("etpf", "esrf"), localized=has_grid)
    stages = filter.stages or ()
    _check_stages(filter, stages)

    given = [key for key in RULE_KEYS if getattr(config, key) is not None]
    if len(given) > 1:
        raise InputError(
            f"{given[0]} and {given[1]} are both set: give one, or add {given[0]}=null"
        )
    if not is_hybrid(stages):
        own_alpha = float(takes_alpha(stages)[0])
        if given and alpha != own_alpha:
            raise InputError(
                f"filter={filter.name} has one stage, so {given[0]} does not apply: set it to "
                f"null, or choose a hybrid such as etpf_{'letkf' if filter.localized else 'esrf'}"
            )
        alpha = own_alpha
    elif not given:
        alpha = DEFAULT_ALPHA

    transports = "etpf" in stages or ("enkpf" in stages and config.particle_stage != "netf")
    if config.particle_stage != "etpf" and not transports:
        raise InputError(
            f"particle_stage={config.particle_stage} does not apply to filter={filter.name}: "
            "drop it, or choose a filter with an ETPF stage"
        )
    if filter.localized and not has_grid:
        raise InputError(
            f"filter={filter.name} is localized, but there is no grid: choose an unlocalized "
            f"filter such as etpf_esrf, or {grid_cure}"
        )
    if filter.localized and config.loc_radius is None:
        raise InputError(f"filter={filter.name} is localized: give loc_radius")
    if not filter.localized:
        config = replace(config, loc_radius=None, vertical_radius=None)
    bounds = checked_bounds(config.bounds)
    return replace(config, filter=filter, alpha=alpha, bounds=bounds)


def check_distribution(config: AnalysisConfig, distribution: Any) -> None:
    stages = config.filter.stages or ()
    is_particle_second = takes_alpha(stages) == [False, True]
    if distribution != "gaussian" and config.second_stage == "local" and is_particle_second:
        raise InputError(
            "second_stage=local needs Gaussian errors if the Kalman stage comes first: choose a "
            "filter such as etpf_letkf"
        )
    for stage, role in zip(stages, takes_alpha(stages), strict=True):
        if distribution != "gaussian" and role and stage not in PARTICLE_STAGES:
            raise InputError(
                f"filter={config.filter.name} needs Gaussian errors: choose one with a built-in "
                "particle stage, such as etpf_esrf"
            )


def require_one_step(config: AnalysisConfig) -> None:
    if config.alpha == "auto":
        raise InputError("alpha=auto learns over many cycles: for one step give a number or theta")
