"""Read the config of a stored result, whichever release wrote it."""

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
    *("model.name", "filter.name", "alpha", "theta", "ensemble_size", "loc_radius"),
    *("beta", "inflation", "cycles", "spinup", "seed"),
)


def flatten(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """One entry for each dotted key. A list becomes its one item, or text."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            flat[f"{prefix}{name}"] = (
                value[0]
                if len(value) == 1 and not isinstance(value[0], list | tuple)
                else json.dumps(value, default=str)
            )
        else:
            flat[f"{prefix}{name}"] = getattr(value, "__name__", value)
    return flat


DEFAULTS = flatten(asdict(Config()))
_TEXTS = {key for key, field in walk(Config) if field.metadata["kind"] is TEXT}


def settings_in(config: dict[str, Any]) -> dict[str, Any]:
    """By dotted key. A key that is newer than the result has its default."""
    return DEFAULTS | flatten(config)


def changed_options(settings: dict[str, Any]) -> list[str]:
    """The keys of the method, other than the main ones, that are not at their default."""
    ignored = (*MAIN_KEYS, *COSMETIC_KEYS, "task")
    return [
        key
        for key, value in settings.items()
        if key not in ignored and not _in_section(key) and value != DEFAULTS.get(key)
    ]


def changed_set_up(settings: dict[str, Any]) -> list[str]:
    """The keys of the model and its observations that differ from the shipped model's file.

    For any other model, they are the observations' keys that are not at their default.
    Those that only say how to read a file, such as a date format or the stations, are left out.
    """
    usual = _shipped_model(settings["model.name"])
    return [
        key
        for key, value in settings.items()
        if _in_section(key) and value != (usual or DEFAULTS).get(key)
        if usual or key.startswith("observations.")
        if not key.startswith(("filter.", "output.")) and key not in _TEXTS
        if not (key.startswith("observations.") and key.count(".") > 1)
    ]


def _in_section(key: str) -> bool:
    """A mapping of the user's, such as bounds.NAME, is no section: it has no default entries."""
    group, dot, _ = key.partition(".")
    return bool(dot) and any(known.startswith(f"{group}.") for known in DEFAULTS)


@functools.cache
def _shipped_model(name: str) -> dict[str, Any]:
    """Its settings, or none if there is no such model."""
    try:
        return flatten(asdict(make_config(model=name)))
    except InputError:
        return {}
