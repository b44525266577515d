"""Check that the keys of a run agree, before any work is done."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.catalogue import STAGES
from hetpf.settings.equations import check_equations
from hetpf.settings.fields import fill
from hetpf.settings.filters import check_distribution, require_one_step, resolve_filter
from hetpf.settings.paths import input_files
from hetpf.settings.schema import CONFIG_VERSION, Config

DEFAULT_ENSEMBLE_SIZE = 30


def check_config(values: Mapping[str, Any]) -> Config:
    """The typed config, with the defaults that depend on other keys filled in."""
    config = fill(Config, values)
    if config.format_version > CONFIG_VERSION:
        raise InputError(f"the config has format_version {config.format_version}: upgrade hetpf")
    if config.task == "offline":
        config = _check_offline(config)
    else:
        if config.ensemble_size is None and config.initial.file is None:
            config = replace(config, ensemble_size=DEFAULT_ENSEMBLE_SIZE)
        if config.task == "cycle":
            config = _check_model(config)
        if config.observations.file is None:
            config = _check_twin(config)
        config = _check_cycle(config) if config.task == "cycle" else _check_single_step(config)
    check_distribution(config, config.observations.distribution)
    for key, path in input_files(config):
        if not path.is_file():
            raise InputError(f"{key}: there is no file {path}")
    return config


def _require(config: Config, key: str, purpose: str) -> None:
    group, _, name = key.partition(".")
    if getattr(getattr(config, group), name) is None:
        raise InputError(f"{key} is not set: give {purpose}")


def _check_one_step(config: Config) -> Config:
    require_one_step(config)
    if config.lag or config.update_window:
        raise InputError("lag and update_window need a cycling model: drop them")
    return config


def _check_offline(config: Config) -> Config:
    _require(config, "offline.forecast", "the NetCDF file or files of the forecast ensemble")
    _require(config, "observations.file", "a CSV or NetCDF file")
    return _check_one_step(resolve_filter(config, True, ""))


def _check_single_step(config: Config) -> Config:
    prior = config.single_step
    if not len(prior.weights) == len(prior.means) == len(prior.variances):
        raise InputError("single_step.weights, .means and .variances must be equally long")
    config = _check_one_step(resolve_filter(config, False, "another experiment"))
    if any(stage in STAGES and not STAGES[stage].localizes for stage in config.filter.stages or ()):
        raise InputError(f"filter={config.filter.name} cannot be batched: choose etpf_esrf")
    if config.observations.distribution != "gaussian" or config.observations.file:
        raise InputError("the single step has one Gaussian observation: single_step.observation")
    return config


def _check_twin(config: Config) -> Config:
    _require(config, "observations.variance", "the variance of the observation errors")
    if config.truth.file:
        raise InputError("truth.file goes with observations.file: give both, or neither")
    if config.observations.distribution not in ("gaussian", "laplace", "student_t"):
        raise InputError("a twin run cannot draw from an own likelihood: give observations.file")
    spinup = config.truth.spinup if config.spinup is None else config.spinup
    return replace(config, cycles=config.cycles or config.truth.cycles, spinup=spinup)


def _check_cycle(config: Config) -> Config:
    model, observations = config.model, config.observations
    assert model.size is not None and model.dt is not None
    size = math.prod(model.size) * len(model.fields)
    config = resolve_filter(config, model.grid is not None, "set model.grid")

    if observations.file is None:
        _require(config, "observations.interval", "the time between observations")
        steps = (observations.interval or 0) / model.dt
        if not 0.5 < steps < 1e9 or abs(steps - round(steps)) >= 1e-6:
            raise InputError(
                f"observations.interval={observations.interval:g} is not a whole multiple (up to "
                f"1e9) of the step model.dt={model.dt:g}: change one of them"
            )
    elif config.output.export or config.truth.parameters:
        raise InputError("output.export and truth.parameters are for twin runs: drop them")
    if observations.operator is None:
        if observations.locations is not None:
            raise InputError("observations.locations goes with observations.operator: give both")
        if max(observations.indices or [0]) >= size:
            raise InputError(f"observations.indices must be below the state's size, {size}")
    elif observations.indices is not None:
        raise InputError("observations.indices and observations.operator are both set: drop one")
    elif config.filter.localized:
        _require(config, "observations.locations", "one for each output of the operator")
        if any(len(location) != len(model.size) for location in observations.locations or ()):
            raise InputError(f"each of observations.locations needs {len(model.size)} coordinates")

    for key, start in [("initial.mean", config.initial.mean), ("truth.start", config.truth.start)]:
        if start is not None and len(start) not in (1, size):
            raise InputError(f"{key} has {len(start)} values: give 1, or the state's {size}")
    for field in config.cost_fields or ():
        if field not in model.fields:
            raise InputError(f"cost_fields: no field '{field}'. Valid: {', '.join(model.fields)}")
    if config.lag and config.update_window:
        raise InputError("lag and update_window are both set: give each a run or sweep of its own")
    if config.cost_lag and not (config.lag or config.update_window):
        raise InputError("cost_lag needs an earlier state: set lag, or drop it")
    if model.noise:
        refuse_second_forecast(config)
    return config


def refuse_second_forecast(config: Config) -> None:
    """For a stochastic model, whose second forecast would differ from the one that was observed."""
    if config.lag or config.update_window:
        raise InputError(
            "lag and update_window forecast twice, which needs a deterministic model: drop them, "
            "or drop the model's noise"
        )


def _check_model(config: Config) -> Config:
    model = config.model
    given = [key for key in ("equations", "rhs", "step") if getattr(model, key) is not None]
    if len(given) != 1:
        raise InputError(
            "a model needs exactly one of model.rhs, model.step and model.equations, but has "
            + (" and ".join(given) or "none")
        )
    _require(config, "model.size", "the number of entries in the state")
    _require(config, "model.dt", "the time step")
    if model.equations is not None:
        config = check_equations(config)
    else:
        model = replace(model, parameters=_own_parameters("model", model.parameters))
        truth = replace(config.truth, parameters=_own_parameters("truth", config.truth.parameters))
        config = replace(config, model=model, truth=truth)
    assert model.size is not None
    if model.grid is not None:
        if len(model.grid) not in (1, len(model.size)):
            raise InputError(
                f"model.grid needs one word, or one for each of {len(model.size)} axes"
            )
        grid = model.grid * (len(model.size) // len(model.grid))
        config = replace(config, model=replace(config.model, grid=grid))
    return config


def _own_parameters(group: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """They may be anything, but YAML leaves some numbers as text."""
    checked = dict(parameters)
    for name, value in parameters.items():
        if isinstance(value, str) and re.fullmatch(r"[-+]?inf|[-+]\.\d+", value):
            checked[name] = float(value)
        elif isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+ *(/|\*+|\^) *-?[\d.]+", value):
            raise InputError(
                f"{group}.parameters.{name} is the text '{value}': write it as a decimal"
            )
    return checked
