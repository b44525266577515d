"""From a checked config to the update that carries an ensemble through its cycles."""

import copy
from collections.abc import Mapping

from hetpf.arrays import Floats
from hetpf.cycle.climate import ClimateUpdate
from hetpf.cycle.lag import LaggedUpdate
from hetpf.cycle.tuning import TunedUpdate
from hetpf.cycle.updates import IncrementalUpdate, Start, Update
from hetpf.filters.bounds import Bounds
from hetpf.filters.filter import Filter
from hetpf.filters.stages.climate import Climatology
from hetpf.memory import Memory
from hetpf.models.base import Model
from hetpf.models.failures import Replacer
from hetpf.settings.checks import refuse_second_forecast
from hetpf.settings.schema import Config


def model_bounds(config: Config, model: Model, rows: int) -> Bounds | None:
    """Return the fields' bounds for an ensemble of so many rows. A parameter's are in its prior."""
    earlier = rows if config.has_earlier_state else None
    return Bounds.of(config.bounds, dict.fromkeys(config.model.fields, model.points), earlier)


def build_update(
    config: Config,
    model: Model,
    start: Start,
    times: Floats,
    memory: Memory,
    history: Mapping[str, Floats] | None = None,
) -> Update | TunedUpdate:
    """Go on from an earlier run's `memory`, and the `history` of its parameters' calibration."""
    if model.is_stochastic:
        refuse_second_forecast(config)

    def make_update() -> Update:
        # Ensembles that run side by side each count their own failures and corrections.
        own = copy.copy(model)
        own.replacer = Replacer(config.replace_failed) if config.replace_failed else None
        bounds = model_bounds(config, model, len(start.ensemble))
        filter = Filter(config, config.observations, config.seed, bounds, config.iterations)
        # Simulated observations need no report, so they are checked only if that changes anything.
        filter.checks_quality = bool(config.observations.file) or filter.quality_control.is_needed
        filter.remember(memory)
        update: Update
        if isinstance(stage := filter.parts.stages[0], Climatology):
            update = ClimateUpdate(own, filter, start, stage, times)
        elif config.lag:
            update = LaggedUpdate(own, filter, start, config)
        elif config.update_window:
            update = IncrementalUpdate(own, filter, start, config.update_window)
        else:
            update = Update(own, filter, start)
        if history and update.calibration:
            update.calibration.take_up(history)
        return update

    return TunedUpdate(make_update) if config.alpha == "auto" else make_update()
