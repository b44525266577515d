"""Check that the keys of a run agree, before any work is done."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.command import check_command
from hetpf.settings.declaring import fill
from hetpf.settings.equations import check_model, truth_model
from hetpf.settings.filters import (
    check_climate,
    check_distribution,
    parts_of,
    refuse_stages_that_forecast,
    refuse_whole_ensemble_parts,
    require_one_step,
    resolve_filter,
)
from hetpf.settings.observation_keys import BUILT_IN_DISTRIBUTIONS, BUILT_IN_OPERATORS, COUNTS
from hetpf.settings.paths import input_files
from hetpf.settings.priors import check_estimates
from hetpf.settings.schema import CONFIG_VERSION, OBSERVATION_VARIANCE, Config

DEFAULT_ENSEMBLE_SIZE = 30
MOST_ITERATIONS = 30


def check_config(values: Mapping[str, Any]) -> Config:
    """The typed config, with the defaults that depend on other keys filled in."""
    config = fill(Config, values)
    if config.format_version > CONFIG_VERSION:
        raise InputError(f"the config has format_version {config.format_version}: upgrade hetpf")
    if _only_forecasts(config):
        config = replace(config, cycles=0, spinup=0)
    if config.task == "offline":
        config = _check_offline(config)
    else:
        if config.ensemble_size is None and config.initial.file is None:
            config = replace(config, ensemble_size=DEFAULT_ENSEMBLE_SIZE)
        if config.runs_model:
            config = check_model(config)
        if config.observations.file is None and config.cycles != 0:
            config = _check_twin(config)
        config = _check_cycle(config) if config.runs_model else _check_single_step(config)
    if config.task == "fit":
        _check_fit(config)
    check_distribution(config, config.observations.distribution)
    for key, path in input_files(config):
        if not path.is_file():
            place = "" if path.is_absolute() else f" in {Path.cwd()}"
            raise InputError(f"{key}: there is no file {path}{place}")
    return config


def _only_forecasts(config: Config) -> bool:
    """Whether the run only forecasts: by cycles=0, or for lack of anything to assimilate."""
    if config.task == "fit" and config.cycles == 0:
        raise InputError("a fit needs observations: drop cycles=0, or drop experiment=fit")
    can_forecast = config.task == "cycle" and config.forecast_time > 0
    if config.task == "offline" and config.cycles == 0:
        raise InputError("experiment=offline always makes an analysis: drop cycles=0")
    if config.cycles == 0 and (not can_forecast or config.output.export):
        raise InputError(
            "cycles=0 only forecasts from the first ensemble: give forecast_time and no "
            "output.export, or at least one cycle"
        )
    observes = config.observations.file or config.observations.interval or config.output.export
    return can_forecast and (config.cycles == 0 or not (config.cycles or observes))


def _require(config: Config, key: str, purpose: str) -> None:
    group, _, name = key.partition(".")
    if getattr(getattr(config, group), name) is None:
        raise InputError(f"{key} is not set: give {purpose}")


def _check_one_step(config: Config) -> Config:
    require_one_step(config)
    if config.lag or config.update_window or config.iterations > 1:
        raise InputError("lag, iterations and update_window need a cycling model: drop them")
    if config.forecast_leads:
        raise InputError("forecast_leads needs a cycling model: drop it")
    if config.estimate or config.forecast_time:
        raise InputError(
            "estimate and forecast_time need a cycling model: drop them. Offline, a parameter is a "
            "variable of the forecast: list it in offline.variables"
        )
    return config


def _check_offline(config: Config) -> Config:
    _require(config, "offline.forecast", "the NetCDF file or files of the forecast ensemble")
    _require(config, "observations.file", "a CSV or NetCDF file")
    config = resolve_filter(config, True, "")
    refuse_whole_ensemble_parts(config, "an offline run analyses its files in tiles")
    config = _check_program(config) if config.runs_program else _check_one_step(config)
    if config.offline.may_change and not config.filter.localized:
        raise InputError(
            "offline.may_change needs a localized filter: choose one such as letkf, if need be "
            "with loc_radius=inf"
        )
    return config


def _check_program(config: Config) -> Config:
    check_command(config.offline.advance or ())
    refuse_stages_that_forecast(config)
    again = "would run the program more than once in a cycle"
    reasons = {
        "lag": (config.lag, again),
        "iterations": (config.iterations > 1, again),
        "update_window": (config.update_window, again),
        "alpha=auto": (config.alpha == "auto", again),
        "forecast_leads": (config.forecast_leads, again),
        "estimate": (
            config.estimate,
            "has no model to pass values to (list a parameter in offline.variables)",
        ),
        "observations.columns.predicted": (
            config.observations.predicted_pattern,
            "holds the predictions of one forecast only",
        ),
    }
    for key, (is_set, reason) in reasons.items():
        if is_set:
            raise InputError(f"{key} does not go with offline.advance, since it {reason}: drop it")
    if config.observations.window is not None and config.offline.interval is None:
        raise InputError(
            "observations.window would put an observation into several analyses: set "
            "offline.interval, or drop it"
        )
    return config


def _check_single_step(config: Config) -> Config:
    prior = config.single_step
    if not len(prior.weights) == len(prior.means) == len(prior.variances):
        raise InputError("single_step.weights, .means and .variances must be equally long")
    config = _check_one_step(resolve_filter(config, False, "another experiment"))
    refuse_whole_ensemble_parts(config, "the single step analyses many repeats at once")
    if config.bounds:
        raise InputError("the single step's prior is a sum of Gaussians: drop bounds")
    if not all(stage.localizes for stage in parts_of(config).stages):
        raise InputError(f"filter={config.filter.name} cannot be batched: choose etpf_esrf")
    if config.observations.distribution != "gaussian" or config.observations.file:
        raise InputError("the single step has one Gaussian observation: single_step.observation")
    return config


def _check_twin(config: Config) -> Config:
    if config.observations.stated_variance is None:
        _require(config, "observations.variance", "the variance of the observation errors")
    if config.truth.file:
        raise InputError("truth.file goes with observations.file: give both, or neither")
    if config.observations.distribution not in BUILT_IN_DISTRIBUTIONS:
        raise InputError("a twin run cannot draw from an own likelihood: give observations.file")
    spinup = config.truth.spinup if config.spinup is None else config.spinup
    return replace(config, cycles=config.cycles or config.truth.cycles, spinup=spinup)


def _check_cycle(config: Config) -> Config:
    model, observations = config.model, config.observations
    assert model.size is not None and model.dt is not None
    size = math.prod(model.size) * len(model.fields)
    config = resolve_filter(config, model.grid is not None, "set model.grid", cycles=True)
    config = check_estimates(config)
    if config.task == "cycle":
        check_climate(config)

    if observations.file is None and config.cycles:
        _require(config, "observations.interval", "the time between observations")
        steps = (observations.interval or 0) / model.dt
        if not 0.5 < steps < 1e9 or abs(steps - round(steps)) >= 1e-6:
            raise InputError(
                f"observations.interval={observations.interval:g} is not a whole multiple (up to "
                f"1e9) of the step model.dt={model.dt:g}: change one of them"
            )
    has_twin_keys = config.output.export or config.truth.parameters or config.truth.model
    if observations.file is not None and has_twin_keys:
        raise InputError(
            "output.export, truth.parameters and truth.model are for twin runs: drop them"
        )
    if observations.moving is not None:
        if observations.indices or observations.operator or observations.file:
            raise InputError("observations.moving excludes .indices, .operator and .file: drop one")
        if observations.moving > math.prod(model.size):
            raise InputError(f"observations.moving must be at most {math.prod(model.size)}")
    if observations.operator is None:
        if observations.locations is not None:
            raise InputError("observations.locations goes with observations.operator: give both")
        if max(observations.indices or [0]) >= size:
            raise InputError(f"observations.indices must be below the state's size, {size}")
    elif observations.indices is not None:
        raise InputError("observations.indices and observations.operator are both set: drop one")
    elif observations.operator in BUILT_IN_OPERATORS:
        if observations.locations is not None:
            raise InputError(
                f"observations.operator={observations.operator} observes each entry where it "
                "lies: drop observations.locations"
            )
    elif config.filter.localized:
        _require(config, "observations.locations", "one for each output of the operator")
        if any(len(location) != len(model.size) for location in observations.locations or ()):
            raise InputError(f"each of observations.locations needs {len(model.size)} coordinates")

    of_truth = truth_model(config)
    truth_size = math.prod(of_truth.size or ()) * len(of_truth.fields)
    if config.truth.model and config.truth.parameters:
        raise InputError("truth.model is set: give the parameters as truth.model.parameters")
    if truth_size < size:
        raise InputError(
            f"truth.model has {truth_size} entries: it needs at least the model's {size}"
        )
    for key, start, wanted in [
        ("initial.mean", config.initial.mean, size),
        ("initial.spread", config.initial.spread, size),
        ("truth.start", config.truth.start or config.initial.mean, truth_size),
    ]:
        if isinstance(start, tuple) and len(start) not in (1, wanted):
            raise InputError(f"{key} has {len(start)} values: give 1, or the state's {wanted}")
    for field in config.cost_fields or ():
        if field not in model.fields:
            raise InputError(f"cost_fields: no field '{field}'. Valid: {', '.join(model.fields)}")
    leads = config.forecast_leads or ()
    if len(set(leads)) < len(leads):
        raise InputError("forecast_leads names a lead twice: list each once")
    _check_lag(config)
    return config


def _check_fit(config: Config) -> None:
    """Check the keys of a fit, after those that it shares with a cycling run."""
    if not config.estimate:
        raise InputError(
            "experiment=fit has nothing to fit: give a prior, as in "
            "'estimate.rho={mean:20,spread:5}'"
        )
    for name, prior in config.estimate.items():
        if prior.get("walk"):
            raise InputError(
                f"experiment=fit is for constants: drop estimate.{name}.walk, or drop "
                "experiment=fit to follow a parameter that drifts"
            )
    refuse_stages_that_forecast(config)
    if config.has_earlier_state:
        raise InputError("experiment=fit runs the plain filter: drop lag and update_window")
    refuse_whole_ensemble_parts(config, "a fit analyses many samples at once", has_scores=True)
    if config.alpha == "auto":
        raise InputError("alpha=auto is for a cycling run: in a fit give a number or theta")
    if config.observations.outlier_limit is not None:
        raise InputError(
            "a fit must weigh all samples by the same observations: set "
            "observations.outlier_limit=null, and for outliers observations.distribution=student_t"
        )
    if OBSERVATION_VARIANCE in config.estimate and config.observations.distribution in COUNTS:
        raise InputError(f"counts have their own variance: drop estimate.{OBSERVATION_VARIANCE}")


def _check_lag(config: Config) -> None:
    if config.lag and config.update_window:
        raise InputError("lag and update_window are both set: give each a run or sweep of its own")
    if config.cost_lag and not config.has_earlier_state:
        raise InputError("cost_lag needs an earlier state: set lag, or drop it")
    if (config.iterations > 1 or config.drift) and not config.lag:
        raise InputError("iterations and drift act on an earlier state: set lag=1, or drop them")
    if config.iterations > MOST_ITERATIONS:
        raise InputError(
            f"iterations must be at most {MOST_ITERATIONS}: each power is twice the last"
        )
    if config.drift and config.filter.localized and (config.model.grid or ())[0] != "periodic":
        raise InputError("drift needs a grid whose first axis is periodic: drop it")
    ends = [end for pair in config.bounds.values() for end in pair]
    if config.drift and any(isinstance(end, list) for end in ends):
        raise InputError("drift needs bounds that are the same at every point: drop one of them")
    if config.model.noise:
        refuse_second_forecast(config)


def refuse_second_forecast(config: Config) -> None:
    """Refuse update_window for a stochastic model, whose second forecast would differ."""
    if config.update_window:
        raise InputError(
            "update_window forecasts twice, which needs a deterministic model: drop it, or use lag"
        )
