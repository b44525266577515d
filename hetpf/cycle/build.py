"""From a checked config to the update that carries an ensemble through its cycles."""

from hetpf.arrays import Floats
from hetpf.cycle.lag import LaggedUpdate
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import IncrementalUpdate, Update
from hetpf.filters.build import build_filter
from hetpf.geometry.localization import Domains
from hetpf.models.base import Model
from hetpf.observations.distributions import Distribution
from hetpf.settings.checks import refuse_second_forecast
from hetpf.settings.schema import Config


def build_update(
    config: Config,
    model: Model,
    domains: Domains,
    distribution: Distribution | None,
    ensemble: Floats,
    start: float,
) -> Update | TunedUpdate:
    """`ensemble` (state, members) is at time `start`."""
    if model.is_stochastic:
        refuse_second_forecast(config)

    def make_update() -> Update:
        parts = model, build_filter(config, domains, distribution), ensemble, start
        if config.lag:
            return LaggedUpdate(*parts, config)
        if config.update_window:
            return IncrementalUpdate(*parts, config.seed, config.update_window)
        return Update(*parts, config.seed)

    return TunedUpdate(make_update) if config.alpha == "auto" else make_update()
