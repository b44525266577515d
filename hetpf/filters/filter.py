"""The filter: the list of steps that a config describes, and the loop over it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.bounds import Bounds
from hetpf.filters.inflation import FixedInflation
from hetpf.filters.local_copies import WithLocalCopies
from hetpf.filters.parts import Parts
from hetpf.filters.rotation import Rotation
from hetpf.filters.rules.base import Fixed, Rule
from hetpf.filters.splitting import (
    AverageAlpha,
    ComplementTaper,
    ForecastAgain,
    Temper,
    UpdateParameters,
)
from hetpf.filters.spread import RTPS, Recovery, Rejuvenation
from hetpf.filters.stages import ESRF
from hetpf.filters.stages.base import ParticleStage, Stage
from hetpf.filters.workspace import Setting, Step, Workspace
from hetpf.memory import Learner, Memory
from hetpf.observations.distributions import OwnDistribution, distribution_of
from hetpf.observations.likelihood import Likelihood
from hetpf.observations.quality_control import QualityControl
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.settings.schema import FADING, AnalysisConfig

_FADING_RECOVERY = 0.5


class Filter:
    """One run's filter. Cycling, a fit, tiles and `hetpf.analyse` all use this one class.

    An analysis is quality control, and then `steps` in their order. For the paper's hybrid they are

        Temper → Fixed → ETPF → ESRF → Rejuvenation

    Other keys add steps, and the user's parts take the place of ours. Parts keep what they learn,
    so each ensemble that is cycled needs a filter of its own.

    Args:
        config: The checked keys.
        observations: The keys that describe the errors, and their quality control.
        seed: It picks the observations that are withheld.
        bounds: They are enforced after every step that moves the members.
        iterations: The number of powers in which MDA takes in the likelihood, or the limit of a
            stage that iterates by itself.
    """

    def __init__(
        self,
        config: AnalysisConfig,
        observations: ObservationsConfig,
        seed: int = 0,
        bounds: Bounds | None = None,
        iterations: int = 1,
    ) -> None:
        self.config, self.bounds = config, bounds
        self.parts = parts = Parts(config)
        self.distribution = distribution_of(observations)
        known = parts.inflation.factor if isinstance(parts.inflation, FixedInflation) else 1.0
        has_kalman_stage = any(stage.kind == "kalman" for stage in parts.stages)
        self.quality_control = QualityControl(
            observations, self.distribution, seed, known, has_kalman_stage
        )
        self.checks_quality = True

        for stage in parts.stages:
            if stage.most_iterations is not None:
                stage.most_iterations, iterations = iterations, 1
        # Each power doubles, so the small ones come while the forecast is still far from linear.
        powers = 2.0 ** np.arange(iterations)
        self._powers = (powers / powers.sum()).tolist()
        self._enforce: list[Step] = [] if bounds is None else [bounds]
        before = [*([] if config.inflation == 1.0 else [parts.inflation]), *self._enforce]
        after = self._after_stages()
        self.steps = [*before, *self._assimilation(parts.rule, parts.stages), *after]
        # The same with the square-root filter alone, for the spin-up of a model with a balance.
        self.kalman_steps = [*before, *self._assimilation(Fixed(0.0), [ESRF()]), *after]

        self._learners: list[Learner] = [
            self.quality_control,
            parts.inflation,
            parts.rule,
            *parts.stages,
        ]
        self._learners += [step for step in after if step is not bounds] + parts.own
        self._inherited = Memory()
        for part in parts.own:
            part.begin()

    def _assimilation(self, rule: Rule, stages: Sequence[Stage]) -> list[Step]:
        """List the steps from the inflated forecast to the output of the last stage."""
        config, first, last = self.config, stages[0], stages[-1]
        is_local_hybrid = len(stages) == 2 and bool(config.filter.localized)
        are_by_domain = all(stage.is_by_domain for stage in stages)
        # A plain Kalman filter is the best linear estimate, for which the errors' variance is
        # enough. Only an own likelihood may have another mean or variance than it is told.
        approximates = any(stage.kind != "kalman" for stage in stages)
        approximates |= isinstance(self.distribution, OwnDistribution)
        narrows = is_local_hybrid and are_by_domain and rule.narrows_taper
        narrows &= isinstance(first, ParticleStage)
        if len(stages) == 2 and isinstance(last, ParticleStage):
            last.always_acts = are_by_domain and self.distribution is not None

        shared: list[Step] = [rule]
        if config.shared_alpha and is_local_hybrid and not isinstance(rule, Fixed):
            shared.append(AverageAlpha())
        if narrows:
            shared.append(ComplementTaper())
        if is_local_hybrid:
            shared.append(UpdateParameters(first if first.kind == "kalman" else last))
        has_copies = len(stages) == 2 and config.second_stage == "local"
        for stage in [WithLocalCopies(first, last), last] if has_copies else stages:
            shared += [stage, *self._enforce]

        steps: list[Step] = []
        for power in self._powers:
            if steps:
                steps += [ForecastAgain(), *self._enforce]
            steps += [Temper(power, not steps, approximates, narrows), *shared]
        return steps

    def _after_stages(self) -> list[Step]:
        config = self.config
        steps: list[Step] = [RTPS(config.relaxation)] if config.relaxation else []
        if isinstance(config.recovery, str):
            steps.append(Recovery(config.beta, _FADING_RECOVERY, fades=True))
        elif config.recovery:
            steps.append(Recovery(config.beta, config.recovery, fades=False))
        elif config.beta:
            steps.append(Rejuvenation(config.beta))
        if config.rotation:
            steps.append(Rotation(config.rotation == FADING, self.parts.inflation))
        return [*steps, *self._enforce]

    def analyse(
        self,
        forecast: Floats,
        offered: Likelihood,
        rng: np.random.Generator,
        setting: Setting = Setting(),  # noqa: B008 (it cannot be changed)
        kalman_only: bool = False,
    ) -> Workspace:
        """Assimilate the `offered` observations. `forecast` (rows, members) is not changed."""
        work = self.workspace(forecast, forecast.copy(), offered, rng, setting)
        if self.bounds is not None:
            self.bounds.begin()
        for step in self.kalman_steps if kalman_only else self.steps:
            step(work)
        return work

    def workspace(
        self,
        forecast: Floats,
        ensemble: Floats,
        offered: Likelihood,
        rng: np.random.Generator,
        setting: Setting,
    ) -> Workspace:
        """Run quality control against `forecast`, and set up an analysis of `ensemble`.

        Both are (rows, members).
        """
        accepted, flags = offered, None
        if self.checks_quality:
            flags = self.quality_control(offered, forecast)
            offered, accepted = flags.judged, flags.judged.only(flags.accepted)
        return Workspace(
            forecast,
            ensemble,
            accepted,
            offered,
            self.distribution,
            rng,
            accepted.observe,
            setting,
            flags,
        )

    def enforce_bounds(self, ensemble: Floats, counted: bool = True) -> None:
        """Bring `ensemble` (rows, members) within the bounds, in place."""
        if self.bounds is not None:
            self.bounds.enforce(ensemble, counted)

    def snapshot(self) -> dict[str, Any]:
        """Return the state of all parts, by its stored names."""
        return {name: value for part in self._learners for name, value in part.snapshot().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for part in self._learners:
            part.restore(state)

    def remember(self, memory: Memory) -> None:
        """Go on from what another filter has learnt."""
        self._inherited = memory
        for part in self._learners:
            part.remember(memory)

    def memory(self) -> Memory:
        """Return what it has learnt, with all that it inherited and has no part for."""
        owned = {name for part in self._learners for name in part.saved}
        by_domain = {name for part in self._learners for name in part.by_domain}
        memory = Memory(
            {name: value for name, value in self._inherited.by_domain.items() if name not in owned},
            {name: value for name, value in self._inherited.others.items() if name not in owned},
        )
        for name, value in self.snapshot().items():
            if name not in by_domain:
                memory.others[name] = value
            elif np.ndim(value):
                memory.by_domain[name] = value
        return memory
