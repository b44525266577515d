"""The recipe: what a filter does, worked out once from the keys of a checked config.

Everything that depends on the kind of filter asks the recipe, and never looks at a name or a key.
It is plain data, so the checks of a config can read it without loading the compiler.
`filters/build.py` then finds the code for it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from hetpf.settings.catalogue import NAMED_RULES, OWN_STAGE, STAGES, StageTraits
from hetpf.settings.schema import FADING, RULE_KEYS, AnalysisConfig

# A mean and covariance that are estimated from fewer members for each of their dimensions are
# mostly noise.
MEMBERS_FOR_EACH_DIMENSION = 8
_FADING_RECOVERY = 0.5


class StageRecipe(NamedTuple):
    # The name of a built-in stage, or the user's function.
    reference: Any
    traits: StageTraits
    # Whether its share is α, and not 1 − α.
    takes_alpha: bool
    # The particle stage that a stage of both shares runs inside itself.
    inner: "StageRecipe | None" = None


class RuleRecipe(NamedTuple):
    # That of its file in `filters/rules/`.
    name: str
    # α itself for the rule "fixed", and the key's value for a rule that takes a number.
    number: float = 0.0
    # Whether all domains get the mean of their α.
    is_shared: bool = False
    # Whether the run changes a fixed α as it goes: see `cycle/tuning.py`.
    is_tuned: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.name == "fixed"

    @property
    def sets_effective_size(self) -> bool:
        """Whether that size is the user's own choice, however small."""
        return self.name == "theta"


class Tapers(NamedTuple):
    radius: float
    vertical_radius: float | None
    cost_radius: float


class SpreadRecipe(NamedTuple):
    """The keys of these names. `inflation` is None if it is estimated."""

    inflation: float | None
    relaxation: float
    beta: float
    recovery: float
    rotation: bool
    # Whether each is `fading`, as the members grow plentiful.
    inflation_fades: bool
    recovery_fades: bool
    rotation_fades: bool


@dataclass(frozen=True)
class Recipe:
    stages: tuple[StageRecipe, ...]
    rule: RuleRecipe
    spread: SpreadRecipe
    # None for a filter that is not localized.
    tapers: Tapers | None
    # Whether the particle stage has the narrower taper ρ⁴, and leaves the rest to the Kalman stage.
    is_narrow: bool
    # Whether the particle stage comes second, and makes up all that the Gaussian stand-ins missed.
    makes_up: bool
    # Whether the second stage sees only its own domain's first transform.
    has_local_second_stage: bool
    sinkhorn_epsilon: float

    @property
    def all_traits(self) -> list[StageTraits]:
        """Those of the stages, and of what they run inside."""
        inner = [stage.inner for stage in self.stages if stage.inner is not None]
        return [stage.traits for stage in (*self.stages, *inner)]

    @property
    def transports(self) -> bool:
        return any(traits.transports for traits in self.all_traits)

    @property
    def has_kalman_stage(self) -> bool:
        return not all(stage.takes_alpha for stage in self.stages)

    @property
    def observes_between_stages(self) -> bool:
        return len(self.stages) == 2 and not self.has_local_second_stage


def recipe_of(config: AnalysisConfig, has_gaussian_errors: bool = True) -> Recipe:
    stages = stages_of(config.filter.stages or (), config.particle_stage)
    has_two = len(stages) == 2
    tapers = None
    if config.filter.localized:
        assert config.loc_radius is not None
        tapers = Tapers(config.loc_radius, config.vertical_radius, config.cost_radius)
    rule = _rule_of(config)
    can_narrow = has_two and tapers is not None and stages[0].traits.share == "particle"
    wants_narrow = rule.name in NAMED_RULES and NAMED_RULES[rule.name].narrows_taper
    return Recipe(
        stages=stages,
        rule=rule,
        spread=SpreadRecipe(
            inflation=None if isinstance(config.inflation, str) else config.inflation,
            relaxation=config.relaxation,
            beta=config.beta,
            recovery=_FADING_RECOVERY if isinstance(config.recovery, str) else config.recovery,
            rotation=bool(config.rotation),
            inflation_fades=config.inflation == FADING,
            recovery_fades=config.recovery == FADING,
            rotation_fades=config.rotation == FADING,
        ),
        tapers=tapers,
        is_narrow=can_narrow and wants_narrow,
        makes_up=has_two and stages[1].takes_alpha and not has_gaussian_errors,
        has_local_second_stage=has_two and config.second_stage == "local",
        sinkhorn_epsilon=config.sinkhorn_epsilon,
    )


def stages_of(references: tuple[Any, ...], particle_stage: str = "etpf") -> tuple[StageRecipe, ...]:
    """Those of `filter.stages`, with `particle_stage` in the ETPF's place."""
    chosen = [particle_stage if reference == "etpf" else reference for reference in references]
    all_traits = [
        STAGES.get(each, OWN_STAGE) if isinstance(each, str) else OWN_STAGE for each in chosen
    ]
    first, last = all_traits[0], all_traits[-1]
    # An own stage takes the share that the other one leaves, and else α.
    first_takes_alpha = last.share != "particle" if first is OWN_STAGE else first.share != "kalman"
    stages = []
    for position, (reference, traits) in enumerate(zip(chosen, all_traits, strict=True)):
        inner = None
        if traits.share == "both":
            inner = StageRecipe(particle_stage, STAGES[particle_stage], takes_alpha=True)
        takes_alpha = first_takes_alpha if position == 0 else not first_takes_alpha
        stages.append(StageRecipe(reference, traits, takes_alpha, inner))
    return tuple(stages)


def is_hybrid(stages: tuple[StageRecipe, ...]) -> bool:
    """Whether there is an α to choose."""
    return len(stages) == 2 or stages[0].traits.share == "both"


def _rule_of(config: AnalysisConfig) -> RuleRecipe:
    if isinstance(config.alpha, float):
        return RuleRecipe("fixed", config.alpha)
    if config.alpha == "auto":
        return RuleRecipe("fixed", is_tuned=True)
    is_shared = config.shared_alpha and bool(config.filter.localized)
    if config.alpha is not None:
        return RuleRecipe(config.alpha, is_shared=is_shared)
    key = next(key for key in RULE_KEYS if getattr(config, key) is not None)
    return RuleRecipe(key, getattr(config, key), is_shared)
