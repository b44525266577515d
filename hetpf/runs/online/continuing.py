"""Take over from the run that wrote the first ensemble: its parameters, and its filter's memory."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetpf.memory import Memory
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
    """Parameters that were estimated still are, unless the model now states another value."""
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
