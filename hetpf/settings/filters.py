"""Check that the keys of an analysis step agree, and fill in those that follow from others."""

from dataclasses import replace
from typing import Any, TypeVar

from hetpf.errors import InputError
from hetpf.settings.migrations import with_first_adaptive
from hetpf.settings.priors import checked_bounds
from hetpf.settings.recipe import StageRecipe, is_hybrid, recipe_of, stages_of
from hetpf.settings.schema import FADING, RULE_KEYS, AnalysisConfig, FilterConfig

SomeConfig = TypeVar("SomeConfig", bound=AnalysisConfig)


def resolve_filter(
    config: SomeConfig, has_grid: bool, grid_cure: str, cycles: bool = False
) -> SomeConfig:
    """The config with all that was left to the filter made explicit, and without an unused radius.

    `grid_cure` tells the user how to give a grid, and `cycles` whether our own forecast follows.
    """
    config = with_first_adaptive(config, cycles)
    filter = config.filter
    if filter.stages is None:
        name = "etpf_letkf" if has_grid else "etpf_esrf"
        filter = replace(filter, name=name, stages=("etpf", "esrf"), localized=has_grid)
    if filter.localized == "auto":
        filter = replace(filter, localized=has_grid)
    assert filter.stages is not None
    stages = stages_of(filter.stages, config.particle_stage)
    _check_stages(filter, stages, config.particle_stage)
    alpha = _alpha(config, filter, stages)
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
    filter = FilterConfig(filter.name, filter.stages, filter.localized)
    return replace(config, filter=filter, alpha=alpha, bounds=checked_bounds(config.bounds))


def _check_stages(
    filter: FilterConfig, stages: tuple[StageRecipe, ...], particle_stage: str
) -> None:
    shares = [stage.traits.share for stage in stages]
    most = 1 if "both" in shares else 2
    if len(stages) > most or shares.count("kalman") > 1 or shares.count("particle") > 1:
        raise InputError("filter.stages must be one stage, or a Kalman and a particle stage")
    for stage in stages:
        if filter.localized and not stage.traits.localizes:
            raise InputError(
                f"the stage {stage.reference} cannot be localized: set filter.localized=false"
            )
    is_used = any(stage.inner or stage.reference == particle_stage for stage in stages)
    if particle_stage != "etpf" and not is_used:
        raise InputError(
            f"particle_stage={particle_stage} does not apply to filter={filter.name}: "
            "drop it, or choose a filter with an ETPF stage"
        )


def _alpha(
    config: AnalysisConfig, filter: FilterConfig, stages: tuple[StageRecipe, ...]
) -> float | str | None:
    """None if another of the rule keys is set."""
    given = [key for key in RULE_KEYS if getattr(config, key) is not None]
    if len(given) > 1:
        raise InputError(
            f"{given[0]} and {given[1]} are both set: give one, or add {given[0]}=null"
        )
    if is_hybrid(stages):
        return config.alpha if given else filter.alpha
    only_share = float(stages[0].takes_alpha)
    if given and config.alpha != only_share:
        raise InputError(
            f"filter={filter.name} has one stage, so {given[0]} does not apply: set it to "
            f"null, or choose a hybrid such as etpf_{'letkf' if filter.localized else 'esrf'}"
        )
    return only_share


def check_distribution(config: AnalysisConfig, distribution: Any) -> None:
    if distribution == "gaussian":
        return
    recipe = recipe_of(config)
    if recipe.has_local_second_stage and recipe.stages[1].takes_alpha:
        raise InputError(
            "second_stage=local needs Gaussian errors if the Kalman stage comes first: choose a "
            "filter such as etpf_letkf"
        )
    for stage in recipe.stages:
        if stage.takes_alpha and stage.traits.share != "particle":
            raise InputError(
                f"filter={config.filter.name} needs Gaussian errors: choose one with a built-in "
                "particle stage, such as etpf_esrf"
            )


def require_one_step(config: AnalysisConfig) -> None:
    if recipe_of(config).rule.is_tuned:
        raise InputError("alpha=auto learns over many cycles: for one step give a number or theta")
