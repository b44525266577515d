"""From a checked config to the update that carries an ensemble through its cycles."""

import copy
from collections.abc import Mapping

from hetpf.analysis.assembly import Assembly
from hetpf.arrays import Floats
from hetpf.cycle.lag import LaggedUpdate
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import IncrementalUpdate, Start, Update
from hetpf.filters.bounds import Bounds
from hetpf.geometry.localization import Domains
from hetpf.models.base import Model
from hetpf.models.failures import Replacer
from hetpf.settings.checks import refuse_second_forecast
from hetpf.settings.schema import Config


def model_bounds(config: Config, assembly: Assembly, model: Model, rows: int) -> Bounds | None:
    """Those of the fields, for an ensemble of so many rows. A parameter's are in its prior."""
    earlier = rows if config.has_earlier_state else None
    return assembly.bounds(dict.fromkeys(config.model.fields, model.points), earlier)


def build_update(
    config: Config,
    assembly: Assembly,
    model: Model,
    domains: Domains,
    start: Start,
    history: Mapping[str, Floats] | None = None,
) -> Update | TunedUpdate:
    """`history` is that of the calibration of the first ensemble's parameters."""
    if model.is_stochastic:
        refuse_second_forecast(config)
    # Simulated observations need no report, so they are screened only if that changes anything.
    is_screened = config.observations.file is not None or assembly.screening.is_needed
    screening = assembly.screening if is_screened else None

    def make_update() -> Update:
        # Ensembles that run side by side each count their own failures and corrections.
        own = copy.copy(model)
        own.replacer = Replacer(config.replace_failed) if config.replace_failed else None
        filter = assembly.filter(
            domains, model_bounds(config, assembly, model, len(start.ensemble))
        )
        update: Update
        if config.lag:
            update = LaggedUpdate(own, filter, screening, start, config)
        elif config.update_window:
            update = IncrementalUpdate(own, filter, screening, start, config.update_window)
        else:
            update = Update(own, filter, screening, start)
        if history and update.calibration:
            update.calibration.take_up(history)
        return update

    return TunedUpdate(make_update) if assembly.recipe.rule.is_tuned else make_update()
