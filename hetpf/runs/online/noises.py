"""estimate.observation_variance and estimate.model_noise, which stand for keys of the config.

Only a fit estimates them. A cycling run that starts from a fit's ensemble takes their medians.
"""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hetpf.errors import InputError
from hetpf.models.own import named_arguments
from hetpf.models.priors import Prior
from hetpf.settings.priors import PriorConfig, require_positive, stated_value
from hetpf.settings.schema import MODEL_NOISE, NOISE_KEYS, OBSERVATION_VARIANCE, Config

if TYPE_CHECKING:
    from hetpf.store.last_ensemble import EarlierRun, Estimate


def with_fixed_noises(
    config: Config, earlier: "EarlierRun | None"
) -> tuple[Config, "EarlierRun | None"]:
    """Take the noises out of both arguments' estimates, and give the config a number for each."""
    stored = dict(earlier.estimates) if earlier else {}
    for name in NOISE_KEYS:
        is_named = name in config.estimate or name in stored
        if not is_named or _is_parameter(config, name):
            continue
        fitted = stored.pop(name, None)
        if config.task == "fit" and name in config.estimate:
            config = _ready_for_fit(config, name)
        elif fitted is not None:
            config = _with_fitted(config, name, fitted)
        else:
            raise InputError(
                f"only a fit estimates {name}: add experiment=fit, or start from a fit's "
                f"ensemble.nc, or give estimate.{name}=null and {NOISE_KEYS[name]}"
            )
        config = replace(
            config,
            estimate={other: keys for other, keys in config.estimate.items() if other != name},
            bounds={other: ends for other, ends in config.bounds.items() if other != name},
        )
    return config, earlier and replace(earlier, estimates=stored)


def _is_parameter(config: Config, name: str) -> bool:
    """Whether the model has a parameter of this name, as an own one may."""
    model = config.model
    return name in model.parameters or (model.equations is None and name in named_arguments(model))


def _ready_for_fit(config: Config, name: str) -> Config:
    """Check a noise's prior, and give its median to a file's rows that have no variance."""
    require_positive(config, name, PriorConfig(**config.estimate[name]))
    if name != OBSERVATION_VARIANCE or config.observations.file is None:
        return config
    return _with_value(config, name, Prior(name, config.estimate[name], config.bounds).median)


def _with_fitted(config: Config, name: str, fitted: "Estimate") -> Config:
    median, stated = float(np.median(fitted.values)), stated_value(config, name)
    if stated in (None, median, (fitted.keys or {}).get("stated")):
        return _with_value(config, name, median)
    warnings.warn(
        f"the estimate of {name} in {config.initial.file} is not used, because "
        f"{NOISE_KEYS[name]} is now {stated}",
        stacklevel=2,
    )
    return config


def _with_value(config: Config, name: str, value: float) -> Config:
    if name == MODEL_NOISE:
        return replace(config, model=replace(config.model, noise=value))
    return replace(config, observations=replace(config.observations, variance=value))
