"""Build a config from Python values and the shipped YAML files, without Hydra."""

import copy
import functools
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import yaml

from hetpf.errors import InputError
from hetpf.settings.checks import check_config
from hetpf.settings.fields import fill
from hetpf.settings.filters import require_one_step, resolve_filter
from hetpf.settings.schema import AnalysisConfig, Config


def unknown_option(group: str, name: Any, valid: list[str]) -> InputError:
    return InputError(f"unknown {group} '{name}'. Valid ones: {', '.join(sorted(valid))}")


@functools.cache
def options(group: str) -> dict[str, Any]:
    """The shipped YAML files of a config group, by name."""
    return {
        path.name.removesuffix(".yaml"): path
        for path in files("hetpf.conf").joinpath(group).iterdir()
        if path.name.endswith(".yaml")
    }


@functools.cache
def _load(group: str, name: str) -> dict[str, Any]:
    """The top-level keys that an option sets."""
    if name not in options(group):
        raise unknown_option(group, name, list(options(group)))
    text = options(group)[name].read_text(encoding="utf-8")
    values = yaml.safe_load(text)
    base: dict[str, Any] = {}
    for parent in values.pop("defaults", []):
        if parent != "_self_":
            _merge(base, _load(group, parent))
    return _merge(base, values if text.startswith("# @package _global_") else {group: values})


def _merge(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in changes.items():
        name, dot, rest = str(name).partition(".")
        value = {rest: value} if dot else value
        if isinstance(value, Mapping) and name != "stations":
            inner = base.get(name)
            base[name] = _merge(copy.copy(inner) if isinstance(inner, dict) else {}, value)
        else:
            base[name] = value
    return base


def make_config(**overrides: Any) -> Config:
    """A checked config. `model` and `filter` are names or mappings; keys may be dotted."""
    values: dict[str, Any] = {}
    if overrides.get("experiment") == "offline":
        values["task"] = overrides.pop("experiment")
    elif "model" not in overrides:
        overrides["model"] = "lorenz63"
    for group in ("model", "filter"):
        if isinstance(overrides.get(group), str):
            _merge(values, _load(group, overrides.pop(group)))
    return check_config(_merge(values, overrides))


def make_analysis_config(filter: Any, has_grid: bool, values: dict[str, Any]) -> AnalysisConfig:
    chosen = _load("filter", str(filter or "auto"))
    config = resolve_filter(fill(AnalysisConfig, chosen | values), has_grid, "give grid")
    require_one_step(config)
    return config
