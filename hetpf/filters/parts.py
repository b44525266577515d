"""From the keys to the parts that they name, ours or the user's.

The checks of a config ask these parts for their traits, so nothing here loads the compiler.
"""

import math
from collections.abc import Iterator
from typing import Any

from hetpf.errors import InputError
from hetpf.filters.inflation import AdaptiveInflation, FixedInflation, Inflation
from hetpf.filters.own import OwnDomainStage, OwnInflation, OwnRule, OwnStage
from hetpf.filters.rules.base import Fixed, Rule
from hetpf.filters.rules.moments import Moments
from hetpf.filters.rules.skewness import Growing, Skewness
from hetpf.filters.rules.theta import KullbackLeibler, Theta
from hetpf.filters.rules.tuned import Tuned
from hetpf.filters.stages import STAGES, EnKPF, SinkhornETPF
from hetpf.filters.stages.base import ParticleStage, Stage
from hetpf.settings.declaring import POSITIVE, convert, is_function, unknown_option
from hetpf.settings.schema import FADING, AnalysisConfig
from hetpf.user_code.parts import OwnPart, PartSignature

# Chosen as alpha=NAME.
RULES: dict[str, type[Rule]] = {
    "auto": Tuned,
    "moments": Moments,
    "skewness": Skewness,
    "growing": Growing,
}


class Parts:
    """Fresh parts for one filter. `own` lists the user's, whatever they serve as."""

    def __init__(self, config: AnalysisConfig) -> None:
        self._config = config
        self.own: list[OwnPart] = []
        self.stages = [self._stage(reference) for reference in config.filter.stages or ()]
        if len(self.stages) == 2:
            self._give_exponents_left()
        self.rule, self.inflation = self._rule(), self._inflation()
        self.scores = [self._own("scores", reference) for reference in config.scores or ()]

    @property
    def is_hybrid(self) -> bool:
        """Whether there is an α to choose."""
        return len(self.stages) == 2 or self.stages[0].kind == "both"

    @property
    def transports(self) -> bool:
        return any(stage.transports for stage in self.stages)

    @property
    def corrects(self) -> bool:
        return any(stage.corrects for stage in self.stages)

    @property
    def knows_weights(self) -> bool:
        """Whether the effective sample size is known. An own stage may weight without telling."""
        own = [stage for stage in self.stages if isinstance(stage, OwnStage)]
        return not own or any(isinstance(stage, ParticleStage) for stage in self.stages)

    @property
    def only_alpha(self) -> float | None:
        """The α of a lone stage, or None if that is the user's and does not tell its kind."""
        stage = self.stages[0]
        is_unknown = isinstance(stage, OwnDomainStage) and not stage.stated_kind
        return None if is_unknown else float(stage.kind == "particle")

    def _own(self, key: str, reference: Any) -> OwnPart:
        part = OwnPart(key, reference, self._config.filter.parameters)
        if any(other.saved == part.saved for other in self.own):
            part.saved = (f"{part.saved[0]}.{len(self.own)}",)
        self.own.append(part)
        return part

    def _stage(self, reference: Any) -> Stage:
        if is_function(reference):
            part = self._own("filter.stages", reference)
            return OwnDomainStage(part) if part.is_by_domain else OwnStage(part)
        if reference not in STAGES:
            raise InputError(f"{unknown_option('stage', reference, STAGES)}, or file.py:name")
        kind = STAGES[self._config.particle_stage if reference == "etpf" else reference]
        if kind is EnKPF:
            inner = self._stage("etpf")
            assert isinstance(inner, ParticleStage)
            return EnKPF(inner)
        if kind is SinkhornETPF:
            return SinkhornETPF(self._config.sinkhorn_epsilon)
        given = self._config.filter.parameters
        names = given.keys() & kind.parameters
        return kind(
            **{name: convert(f"filter.parameters.{name}", POSITIVE, given[name]) for name in names}
        )

    def _give_exponents_left(self) -> None:
        """A stage of the form (ensemble, residuals, rng) takes what the other leaves, or else α."""
        for stage, other in self.stages, self.stages[::-1]:
            if isinstance(stage, OwnDomainStage) and not stage.stated_kind:
                stage.kind = "kalman" if other.kind == "particle" else "particle"

    def _rule(self) -> Rule:
        config, alpha = self._config, self._config.alpha
        if is_function(alpha):
            return OwnRule(self._own("alpha", alpha))
        if isinstance(alpha, str):
            return RULES[alpha]()
        if config.theta is not None:
            return Theta(config.theta)
        if config.kl_limit is not None:
            return KullbackLeibler(config.kl_limit)
        return Fixed(alpha if isinstance(alpha, float) else math.nan)

    def _inflation(self) -> Inflation:
        inflation = self._config.inflation
        if is_function(inflation):
            return OwnInflation(self._own("inflation", inflation))
        if isinstance(inflation, float):
            return FixedInflation(inflation)
        return AdaptiveInflation(fades=inflation == FADING)


def parameter_names(config: AnalysisConfig) -> Iterator[str]:
    """Yield the names of `filter.parameters` that the config's parts take."""
    for stage in config.filter.stages or ():
        if isinstance(stage, str) and stage in STAGES:
            yield from STAGES[stage].parameters
    alpha = config.filter.alpha if config.alpha is None else config.alpha
    by_key = {
        "filter.stages": config.filter.stages or (),
        "alpha": (alpha,),
        "inflation": (config.inflation,),
        "scores": config.scores or (),
    }
    for key, references in by_key.items():
        for reference in filter(is_function, references):
            signature = PartSignature(key, reference, config.filter.parameters)
            yield from signature.of_constructor | signature.of_call
