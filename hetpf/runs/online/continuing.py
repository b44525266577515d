"""Take over from the run that wrote the first ensemble: its parameters, memory and window."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetpf.arrays import Floats
from hetpf.memory import Memory
from hetpf.models.base import Model
from hetpf.settings.priors import check_estimates, stated_value
from hetpf.settings.schema import Config

if TYPE_CHECKING:
    from hetpf.store.last_ensemble import EarlierRun


def earlier_run(config: Config) -> "EarlierRun | None":
    if config.initial.file is None:
        return None
    # Not at the top: twin runs need not wait for xarray.
    from hetpf.store.last_ensemble import read_earlier_run

    return read_earlier_run(Path(config.initial.file))


def keys_of_estimate(config: Config, name: str) -> dict[str, Any]:
    """What is stored with a parameter's values, so that another run can go on estimating it."""
    return {
        "estimate": config.estimate[name],
        "bounds": config.bounds.get(name),
        "stated": stated_value(config, name),
    }


def with_earlier_estimates(config: Config, earlier: "EarlierRun") -> Config:
    """Go on estimating the earlier run's parameters, unless the model now states another value."""
    estimate, bounds = dict(config.estimate), dict(config.bounds)
    for name, stored in earlier.estimates.items():
        if name in estimate:
            continue
        stated = config.model.parameters.get(name)
        if stored.keys is None or earlier.model != config.model.name:
            cause = "it comes from another model, or without its prior"
        elif stated != stored.keys["stated"]:
            cause = f"model.parameters.{name} is now {stated}"
        else:
            estimate[name] = stored.keys["estimate"]
            if stored.keys["bounds"] is not None:
                bounds[name] = stored.keys["bounds"]
            continue
        warnings.warn(
            f"the estimate of {name} in {config.initial.file} is not used, because {cause}: give "
            f"estimate.{name} to go on with it",
            stacklevel=2,
        )
    return check_estimates(replace(config, estimate=estimate, bounds=bounds))


def first_window(
    config: Config, earlier: "EarlierRun | None", model: Model, ensemble: Floats, time: float
) -> tuple[list[float], list[Floats]] | None:
    """Return the earlier run's window on this run's clock, if this run's lag can go on with it."""
    if not (config.lag and config.cycles != 0 and earlier and earlier.is_analysis):
        return None
    times, parts = earlier.window or ([], [])
    priors = {name: keys_of_estimate(config, name) for name in config.estimate}
    fits = (
        0 < len(times) <= config.lag
        and len(parts) == (len(times) if model.is_stochastic else 1)
        and parts[0].shape == ensemble.shape
        and earlier.model == config.model.name
        # As lists, since the parameters' rows have their order.
        and [*priors.items()] == [(name, each.keys) for name, each in earlier.estimates.items()]
    )
    if fits:
        return [each + (time - times[-1]) for each in times], parts
    warnings.warn(
        f"{config.initial.file} holds no window for lag={config.lag} with this model and these "
        "members, so the smoother begins anew, and reaches less far back in its first cycles",
        stacklevel=2,
    )
    return None


def first_memory(config: Config, earlier: "EarlierRun | None", domains: int) -> Memory:
    if earlier is None:
        return Memory()
    if earlier.memory.fits(domains):
        return earlier.memory
    warnings.warn(
        f"the filter behind {config.initial.file} had other domains, so what it had learnt "
        "is not used",
        stacklevel=2,
    )
    return Memory(others={"analyses": earlier.memory.analyses})
