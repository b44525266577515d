"""From a checked config to a filter."""

from collections.abc import Callable
from typing import Any

from hetpf.config.filters import takes_alpha
from hetpf.config.schema import AnalysisConfig
from hetpf.filters.distributions import Distribution
from hetpf.filters.hybrid import Filter, Stage
from hetpf.filters.localization import Domains
from hetpf.filters.rules import Rule, divergence
from hetpf.filters.rules.fixed import fixed
from hetpf.filters.rules.moments import moments
from hetpf.filters.rules.shared import shared
from hetpf.filters.stages.netf import netf
from hetpf.filters.stages.own import own_stage
from hetpf.filters.stages.perturbed import mixture, perturbed
from hetpf.filters.stages.resampling import resample
from hetpf.filters.stages.second_order import SecondOrder
from hetpf.filters.stages.square_root import square_root
from hetpf.filters.stages.transport import Transport
from hetpf.kernels.transport import sinkhorn_solver

_STAGES: dict[str, Callable[[AnalysisConfig, Domains], Any]] = {
    "esrf": lambda config, domains: square_root,
    "enkf": lambda config, domains: perturbed,
    "etpf": lambda config, domains: Transport(domains),
    "second_order": lambda config, domains: SecondOrder(domains),
    "sinkhorn": lambda config, domains: SecondOrder(
        domains, sinkhorn_solver(config.sinkhorn_epsilon)
    ),
    "netf": lambda config, domains: netf,
    "sir": lambda config, domains: resample,
    "enkpf": lambda config, domains: mixture(_STAGES[config.particle_stage](config, domains)),
}


def _rule(config: AnalysisConfig) -> Rule:
    if config.theta is not None:
        rule = divergence.effective_size(config.theta)
    elif config.kl_limit is not None:
        rule = divergence.kullback_leibler(config.kl_limit)
    elif config.alpha == "moments":
        rule = moments
    else:
        # With alpha=auto the tuner sets the rule.
        return fixed(config.alpha if isinstance(config.alpha, float) else 0.0)
    return shared(rule) if config.shared_alpha else rule


def build_filter(
    config: AnalysisConfig, domains: Domains, distribution: Distribution | None
) -> Filter:
    assert config.filter.stages is not None
    roles = takes_alpha(config.filter.stages)
    # Without a particle stage nothing could make up the difference from a Gaussian.
    distribution = distribution if any(roles) else None
    stages = []
    for name, role in zip(config.filter.stages, roles, strict=True):
        always = name == "enkpf" or (role and distribution is not None)
        name = config.particle_stage if name == "etpf" else name
        built_in = isinstance(name, str) and name in _STAGES
        transform = _STAGES[str(name)](config, domains) if built_in else own_stage(name)
        stages.append(Stage(transform, role, always))
    return Filter(stages, _rule(config), config.beta, config.inflation, distribution)


def spinup_filter(config: AnalysisConfig) -> Filter:
    """The square-root filter alone, which spins up a model that has a balance."""
    return Filter([Stage(square_root, False)], fixed(0.0), config.beta, config.inflation)
