"""The keys under `estimate` and `bounds`, and their checks."""

import math
import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.catalogue import EQUATIONS
from hetpf.settings.declaring import (
    NON_NEGATIVE,
    NUMBER,
    POSITIVE,
    REAL,
    choice,
    convert,
    fill,
    key,
    unknown_key,
)
from hetpf.settings.schema import NOISE_KEYS, Config

# The lower or upper end: none, one number, or one for each entry of a field.
End = float | list[float | None] | None

# The priors that are given by `low` and `high`.
_WITH_RANGE = ("uniform", "loguniform")
_END = REAL.where("a number or null", lambda value: not math.isnan(value))


@dataclass(frozen=True)
class PriorConfig:
    prior: str = key(choice("normal", "lognormal", *_WITH_RANGE), "normal", "its distribution")
    mean: float | None = key(NUMBER, None, "of the parameter itself (default: model.parameters)")
    spread: float | None = key(POSITIVE, None, "its standard deviation")
    low: float | None = key(NUMBER, None, "where a uniform or log-uniform prior begins")
    high: float | None = key(NUMBER, None, "and where it ends")
    walk: float = key(NON_NEGATIVE, 0.0, "standard deviation of its change in one unit of time")


def checked_bounds(bounds: Mapping[str, Any]) -> dict[str, list[End]]:
    """Each range as [low, high]. A range of null is dropped, so that a command can undo one."""
    return {
        str(name): _range(f"bounds.{name}", ends)
        for name, ends in bounds.items()
        if ends is not None
    }


def _range(name: str, ends: Any) -> list[End]:
    def checked(end: Any) -> Any:
        end = end.tolist() if hasattr(end, "tolist") else end
        if isinstance(end, list | tuple):
            return [convert(name, _END, entry, optional=True) for entry in end]
        return convert(name, _END, end, optional=True)

    if isinstance(ends, str | Mapping) or not isinstance(ends, Collection) or len(ends) != 2:
        raise InputError(f"{name} must be [low, high], with null for an open end, as in [0,null]")
    return [checked(end) for end in ends]


def require_known(bounds: Mapping[str, Any], names: Collection[str]) -> None:
    for name in bounds:
        if name not in names:
            raise InputError(f"bounds.{name} names nothing here: choose from {', '.join(names)}")


def range_of(name: str, bounds: Mapping[str, Any]) -> tuple[float, float]:
    """The bounds of a parameter, which are infinite where none is given."""
    low, high = bounds.get(name, (None, None))
    if isinstance(low, list) or isinstance(high, list):
        raise InputError(f"bounds.{name} is for one parameter: give two numbers, or null")
    if low is None:
        low = -math.inf
    if high is None:
        high = math.inf
    if low >= high:
        raise InputError(f"bounds.{name} is [{low:g}, {high:g}]: write the lower end first")
    return low, high


def check_estimates(config: Config) -> Config:
    """The config with each prior whole, and without the keys that it leaves at their default."""
    estimate = {}
    for name, values in config.estimate.items():
        if values is not None:
            _check_name(config, name)
            prior = _completed(config, name, fill(PriorConfig, values, f"estimate.{name}."))
            _check_range(config, name, prior)
            estimate[name] = _without_defaults(prior)
    for name in config.bounds:
        is_fixed_parameter = name in config.model.parameters and name not in estimate
        if is_fixed_parameter and name not in config.model.fields:
            raise InputError(f"bounds.{name} is for an estimate: give estimate.{name}, or drop it")
    require_known(config.bounds, [*config.model.fields, *estimate])
    return replace(config, estimate=estimate)


def stated_value(config: Config, name: str) -> Any:
    """What a name under `estimate` would be without its prior, or None."""
    if name in NOISE_KEYS and name not in config.model.parameters:
        return operator.attrgetter(NOISE_KEYS[name])(config) or None
    return config.model.parameters.get(name)


def _without_defaults(prior: PriorConfig) -> dict[str, Any]:
    defaults = vars(PriorConfig())
    return {name: value for name, value in vars(prior).items() if value != defaults[name]}


def _check_name(config: Config, name: str) -> None:
    """Refuse a name that cannot be estimated. An own function's are checked when it is loaded."""
    model = config.model
    if name in model.fields:
        raise InputError(f"estimate.{name}: that is a field. Its prior is initial.mean and .spread")
    known = [*model.parameters, *NOISE_KEYS]
    if model.equations is not None and name not in known:
        raise unknown_key(f"estimate.{name}", (f"estimate.{other}" for other in known))
    value = model.parameters.get(name, 0.0)
    # A built-in model's real parameters are floats by now, so a whole number there is a count.
    is_real = isinstance(value, float if model.equations else float | int)
    if not is_real or isinstance(value, bool):
        raise InputError(f"estimate.{name}: only one real number can be estimated, not {value!r}")


def _completed(config: Config, name: str, prior: PriorConfig) -> PriorConfig:
    """The prior with the keys that its kind needs. The mean defaults to the model's own value."""
    label = f"estimate.{name}"
    if prior.prior in _WITH_RANGE:
        if prior.low is None or prior.high is None or (prior.mean, prior.spread) != (None, None):
            raise InputError(
                f"{label} is {prior.prior}: give low and high, and no mean or spread. To undo "
                "those of a YAML file, add mean: null, spread: null"
            )
        if prior.low >= prior.high:
            raise InputError(f"{label}.low must lie below {label}.high")
        if prior.prior == "loguniform" and prior.low <= 0:
            raise InputError(f"{label}.low must be above 0: it is the parameter's, not its log's")
        return prior
    if (prior.low, prior.high) != (None, None):
        raise InputError(
            f"{label}: low and high go with prior: uniform or loguniform. Else use bounds.{name}. "
            "To undo those of a YAML file, add low: null, high: null"
        )
    mean = stated_value(config, name) if prior.mean is None else prior.mean
    if mean is None or prior.spread is None:
        others = [
            other for other in {**config.model.parameters, **config.estimate} if other != name
        ]
        close = get_close_matches(name, others, n=1)
        guess = f". Or did you mean {close[0]}?" if close else ""
        raise InputError(f"{label} needs a mean and a spread, as in {{mean: 20, spread: 5}}{guess}")
    if prior.prior == "lognormal" and mean <= 0:
        raise InputError(f"{label}.mean must be above 0: it is the parameter's, not its log's")
    return replace(prior, mean=float(mean))


def _check_range(config: Config, name: str, prior: PriorConfig) -> None:
    low, high = range_of(name, config.bounds)
    stated = [value for value in (prior.mean, prior.low, prior.high) if value is not None]
    if not low <= min(stated) <= max(stated) <= high:
        shown = " to ".join(f"{value:g}" for value in stated)
        raise InputError(
            f"estimate.{name} has its prior at {shown}, outside bounds.{name}=[{low:g}, {high:g}]: "
            "change one of them"
        )
    equations = EQUATIONS.get(str(config.model.equations))
    if equations and equations.parameters.get(name) in (POSITIVE, NON_NEGATIVE):
        require_positive(config, name, prior)


def require_positive(config: Config, name: str, prior: PriorConfig) -> None:
    least = range_of(name, config.bounds)[0] if prior.low is None else prior.low
    if least < 0 and prior.prior != "lognormal":
        raise InputError(
            f"estimate.{name} could turn negative: give it prior: lognormal, or set "
            f"bounds.{name}=[0,null]"
        )
