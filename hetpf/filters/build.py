"""From a checked config to a filter."""

from importlib import import_module

from hetpf.filters.bounds import Bounds
from hetpf.filters.hybrid import Filter, Stage
from hetpf.filters.riders import LocalSecondStage
from hetpf.filters.rules import Rule
from hetpf.filters.rules.fixed import fixed
from hetpf.filters.rules.shared import shared
from hetpf.filters.spread import SpreadControl
from hetpf.filters.stages.esrf import square_root
from hetpf.filters.stages.own import own_stage
from hetpf.geometry.localization import Domains
from hetpf.observations.distributions import Distribution
from hetpf.settings.catalogue import NAMED_RULES, PARTICLE_STAGES, STAGES
from hetpf.settings.filters import stages_in_use, takes_alpha, takes_both
from hetpf.settings.schema import RULE_KEYS, AnalysisConfig


def _rule(config: AnalysisConfig) -> Rule:
    key = next(key for key in RULE_KEYS if getattr(config, key) is not None)
    if key == "alpha" and config.alpha not in NAMED_RULES:
        # With alpha=auto the tuner sets the rule.
        return fixed(config.alpha if isinstance(config.alpha, float) else 0.0)
    rule = import_module(f"hetpf.filters.rules.{config.alpha or key}").build(config)
    return shared(rule) if config.shared_alpha else rule


def _spread(config: AnalysisConfig) -> SpreadControl:
    return SpreadControl(
        config.beta, config.inflation, config.recovery, config.relaxation, bool(config.rotation)
    )


def build_filter(
    config: AnalysisConfig,
    domains: Domains,
    distribution: Distribution | None,
    bounds: Bounds | None = None,
) -> Filter:
    assert config.filter.stages is not None
    roles = takes_alpha(config.filter.stages)
    # Without a particle stage nothing could make up the difference from a Gaussian.
    distribution = distribution if any(roles) else None
    stages = []
    for name, role in zip(stages_in_use(config), roles, strict=True):
        always = takes_both(name) or (role and distribution is not None)
        if name in STAGES:
            transform = import_module(f"hetpf.filters.stages.{name}").build(config, domains)
        else:
            transform = own_stage(name)
        stages.append(Stage(transform, role, always))
    local = LocalSecondStage() if config.second_stage == "local" else None
    particles_lead = len(stages) == 2 and stages_in_use(config)[0] in PARTICLE_STAGES
    narrow = config.alpha == "skewness" and config.filter.localized and particles_lead
    return Filter(stages, _rule(config), _spread(config), distribution, local, bounds, narrow)


def spinup_filter(config: AnalysisConfig) -> Filter:
    """The square-root filter alone, which spins up a model that has a balance."""
    return Filter([Stage(square_root, False)], fixed(0.0), _spread(config))
