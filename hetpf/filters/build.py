"""A filter: a recipe, with the code that it names."""

from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, NamedTuple

from hetpf.arrays import Floats
from hetpf.filters.bounds import Bounds
from hetpf.filters.local_copies import LocalCopies
from hetpf.filters.rules import Rule
from hetpf.filters.rules.fixed import fixed
from hetpf.filters.stages.own import own_stage
from hetpf.geometry.localization import Domains
from hetpf.observations.distributions import Distribution, OwnDistribution
from hetpf.settings.catalogue import OWN_STAGE
from hetpf.settings.recipe import Recipe, RuleRecipe, StageRecipe, stages_of


class Stage(NamedTuple):
    # A `WeightedTransform` if it takes weights, and else a `GaussianTransform`.
    transform: Any
    takes_weights: bool
    takes_alpha: bool
    # Whether it takes all that the stand-ins missed, and whether it has work at a share of 0.
    makes_up: bool
    always_acts: bool


@dataclass(frozen=True)
class Filter:
    recipe: Recipe
    stages: tuple[Stage, ...]
    rule: Rule
    # None if it takes the errors for Gaussian.
    distribution: Distribution | None = None
    bounds: Bounds | None = None
    local_copies: LocalCopies = field(default_factory=LocalCopies)

    def hold(self, ensemble: Floats, counted: bool = True) -> None:
        """Bring `ensemble` (rows, members) within the bounds, in place."""
        if self.bounds is not None:
            self.bounds.hold(ensemble, counted)

    def with_alpha(self, alpha: float) -> "Filter":
        """With a fixed α in place of its rule."""
        return replace(self, rule=fixed(alpha))

    def kalman_only(self, domains: Domains) -> "Filter":
        """The square-root filter alone, with the same spread control and bounds."""
        recipe = replace(
            self.recipe,
            stages=stages_of(("esrf",)),
            rule=RuleRecipe("fixed", 0.0),
            is_narrow=False,
            makes_up=False,
            has_local_second_stage=False,
        )
        return build_filter(recipe, domains, self.distribution, self.bounds)


def build_filter(
    recipe: Recipe,
    domains: Domains,
    distribution: Distribution | None = None,
    bounds: Bounds | None = None,
) -> Filter:
    stages = tuple(
        Stage(
            transform=_transform(stage, recipe, domains),
            takes_weights=stage.traits.share == "particle",
            takes_alpha=stage.takes_alpha,
            makes_up=stage.takes_alpha and recipe.makes_up,
            always_acts=stage.traits.share == "both" or (stage.takes_alpha and recipe.makes_up),
        )
        for stage in recipe.stages
    )
    # A plain Kalman filter is the best linear estimate, for which the errors' variance is enough.
    # Only an own likelihood may have another mean or variance than it is told.
    is_plain_kalman = not any(stage.takes_alpha for stage in stages)
    if is_plain_kalman and not isinstance(distribution, OwnDistribution):
        distribution = None
    rule = import_module(f"hetpf.filters.rules.{recipe.rule.name}").build(recipe)
    return Filter(recipe, stages, rule, distribution, bounds)


def _transform(stage: StageRecipe, recipe: Recipe, domains: Domains) -> Any:
    if stage.traits == OWN_STAGE:
        return own_stage(stage.reference)
    module = import_module(f"hetpf.filters.stages.{stage.reference}")
    if stage.inner is not None:
        return module.build(_transform(stage.inner, recipe, domains))
    return module.build(recipe, domains)
