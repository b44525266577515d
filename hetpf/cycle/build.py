"""From a checked config to the update that carries an ensemble through its cycles."""

import copy
from collections.abc import Mapping

from hetpf.arrays import Floats
from hetpf.cycle.lag import LaggedUpdate
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import IncrementalUpdate, Update
from hetpf.filters.bounds import Bounds
from hetpf.filters.build import build_filter
from hetpf.geometry.localization import Domains
from hetpf.models.base import Model
from hetpf.models.failures import Replacer
from hetpf.observations.distributions import Distribution
from hetpf.settings.checks import refuse_second_forecast
from hetpf.settings.schema import Config


def model_bounds(config: Config, model: Model, rows: int) -> Bounds | None:
    """Those of the fields, for an ensemble of so many rows. A parameter's are in its prior."""
    if not config.bounds.keys() & config.model.fields:
        return None
    earlier = rows if config.lag or config.update_window else None
    return Bounds(config.bounds, dict.fromkeys(config.model.fields, model.points), earlier)


def build_update(
    config: Config,
    model: Model,
    domains: Domains,
    distribution: Distribution | None,
    ensemble: Floats,
    start: float,
    history: Mapping[str, Floats] | None = None,
) -> Update | TunedUpdate:
    """`ensemble` (state, members) is at time `start`. `history` is that of its parameters."""
    if model.is_stochastic:
        refuse_second_forecast(config)

    def make_update() -> Update:
        # Ensembles that run side by side each count their own failures and corrections.
        own = copy.copy(model)
        own.replacer = Replacer(config.replace_failed) if config.replace_failed else None
        bounds = model_bounds(config, model, len(ensemble))
        parts = own, build_filter(config, domains, distribution, bounds), ensemble, start
        update: Update
        if config.lag:
            update = LaggedUpdate(*parts, config)
        elif config.update_window:
            update = IncrementalUpdate(*parts, config.seed, config.update_window)
        else:
            update = Update(*parts, config.seed)
        if history and update.calibration:
            update.calibration.take_up(history)
        return update

    return TunedUpdate(make_update) if config.alpha == "auto" else make_update()
