"""Read the config of a stored result, whichever release wrote it.

Tables and titles work with its *settings*: a flat dictionary with one value for each dotted key.
"""

import functools
import json
from dataclasses import asdict
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.compose import make_config
from hetpf.settings.declaring import TEXT, walk
from hetpf.settings.fingerprint import COSMETIC_KEYS
from hetpf.settings.schema import Config

# Stated for every run.
MAIN_KEYS = (
    "model.name",
    "filter.name",
    "alpha",
    "theta",
    "ensemble_size",
    "loc_radius",
    "beta",
    "inflation",
    "cycles",
    "spinup",
    "seed",
)
# The keys that only a run with a model reads, or the starts of such keys.
_FOR_A_MODEL = (
    "model.",
    "truth.",
    "initial.",
    "observations.interval",
    "observations.stride",
    "observations.indices",
    "observations.moving",
    "observations.locations",
)
_TASKS_WITHOUT_MODEL = {"offline": "offline", "single_step": "single step"}


def flatten(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """One entry for each dotted key. A list becomes its one item, or text."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict):
            flat |= flatten(value, f"{key}.")
        elif not isinstance(value, list | tuple):
            flat[key] = _named(value)
        elif len(value) == 1 and not isinstance(value[0], list | tuple):
            flat[key] = _named(value[0])
        else:
            flat[key] = json.dumps(
                value, default=lambda item: str(_named(item)), ensure_ascii=False
            )
    return flat


def _named(value: Any) -> Any:
    """Put its name in the place of a function, which a config in memory may hold."""
    return getattr(value, "__name__", type(value).__name__) if callable(value) else value


DEFAULTS = flatten(asdict(Config()))
KINDS = {key: field.metadata["kind"] for key, field in walk(Config)}


def settings_in(config: dict[str, Any]) -> dict[str, Any]:
    """Return a stored config by dotted key. A key that is newer than the result has its default."""
    settings = DEFAULTS | flatten(config)
    if settings["task"] in _TASKS_WITHOUT_MODEL:
        return _without_model(settings)
    return settings


def _without_model(settings: dict[str, Any]) -> dict[str, Any]:
    """Drop the settings of the default model, which the config still holds though it never ran."""
    name = settings["model.name"]
    if _shipped_model(name):
        name = _TASKS_WITHOUT_MODEL[settings["task"]]
    used = {key: value for key, value in settings.items() if not key.startswith(_FOR_A_MODEL)}
    return DEFAULTS | used | {"model.name": name}


def changed_options(settings: dict[str, Any]) -> list[str]:
    """The keys of the method, other than the main ones, that are not at their default."""
    ignored = (*MAIN_KEYS, *COSMETIC_KEYS, "task")
    return [
        key
        for key, value in settings.items()
        if key not in ignored
        and (not _in_section(key) or key.startswith("filter.parameters."))
        and value != DEFAULTS.get(key)
    ]


def changed_set_up(settings: dict[str, Any]) -> list[str]:
    """The keys of the model and its observations that differ from the shipped model's file.

    For any other model, they are the observations' keys that are not at their default.
    """
    usual = _shipped_model(settings["model.name"])
    keys = [key for key in settings if _describes_set_up(key)]
    if not usual:
        usual = DEFAULTS
        keys = [key for key in keys if key.startswith("observations.")]
    return [key for key in keys if settings[key] != usual.get(key)]


def _describes_set_up(key: str) -> bool:
    """Whether a key describes the experiment, and not only how to read a file."""
    if not _in_section(key) or key.startswith(("filter.", "output.")):
        return False
    is_in_mapping = key.startswith("observations.") and key.count(".") > 1
    return KINDS.get(key) is not TEXT and not is_in_mapping


def _in_section(key: str) -> bool:
    """Whether a key lies in a section, and not in a mapping without defaults, as bounds.NAME."""
    group, dot, _ = key.partition(".")
    return bool(dot) and any(known.startswith(f"{group}.") for known in DEFAULTS)


@functools.cache
def _shipped_model(name: str) -> dict[str, Any]:
    """Return the settings of a shipped model, or none if there is no such model."""
    try:
        return flatten(asdict(make_config(model=name)))
    except InputError:
        return {}
