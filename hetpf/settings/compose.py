"""The one way to a config, for a command, a run of a sweep and a call from Python alike.

Hydra composes the YAML files of the chosen model, filter and experiment. The other keys are merged
in as Python values, so they may be functions, and a sweep reads no file twice.
"""

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hetpf.errors import InputError
from hetpf.settings.checks import check_config
from hetpf.settings.declaring import MAPPING, convert, fill, walk
from hetpf.settings.file_traits import is_last_analysis
from hetpf.settings.filters import require_one_step, resolve_filter
from hetpf.settings.hydra_internals import hydra_for_hetpf, make_loader
from hetpf.settings.memory_limit import check_memory
from hetpf.settings.overrides import Mark, explain_hydra, quoted
from hetpf.settings.paths import map_paths
from hetpf.settings.schema import AnalysisConfig, Config
from hetpf.settings.shipped import CONF, EMPTY, GROUPS
from hetpf.settings.shipped import options as options

_SECTIONS = {key.rpartition(".")[0] for key, _ in walk(Config)} - {""}


class Composer:
    """Composes configs from `keys`: dotted names with values, and groups with their options."""

    def __init__(self, config_dir: Any = None, hydra: DictConfig | None = None, loader: Any = None):
        """A command hands over Hydra's settings and loader, so that all its flags count."""
        self._folder = Path(config_dir).expanduser().resolve() if config_dir else None
        self._name = hydra.job.config_name if hydra else "config"
        self._flags = as_typed(hydra.overrides.hydra) if hydra else []
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        with self._hydra():
            self.loader = loader or make_loader(self._folder)

    def config(self, keys: Mapping[str, Any]) -> Config:
        return check_config(self.values(keys))

    def values(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The nested keys of a run, not yet checked."""
        values = _without_tune(self._merged_files(keys))
        changes_folder = values.pop("hydra")["job"]["chdir"]
        given = dotted(keys)
        if "initial.time" not in given and is_last_analysis(given.get("initial.file")):
            # A YAML file's time is that of its own first ensemble, and would rewind the run.
            values = _merged(values, "initial.time", None)
        if _needs_resolving(values):
            with self._hydra():
                tree = OmegaConf.create(values, flags={"allow_objects": True})
                values = OmegaConf.to_container(tree, resolve=True, throw_on_missing=True)  # type: ignore[assignment]
        return map_paths(values, _absolute) if changes_folder else values

    def tune(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the ranges that the filter's file gives under `tune`, as they are written."""
        values = self._merged_files(keys)
        ranges: dict[str, Any] = {}
        for place in (values["filter"], values):
            ranges |= convert("tune", MAPPING, place.get("tune"), optional=True) or {}
        return ranges

    def load(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """Hydra's own view, with its settings under `hydra`."""
        with self._hydra():
            return self.loader.load_configuration(self._name, [*self._flags, *overrides], mode)

    def holds_sweep(self, keys: Mapping[str, Any]) -> bool:
        return self._files(keys)["hydra"]["mode"] == RunMode.MULTIRUN

    def own_file(self, group: str, keys: Mapping[str, Any]) -> dict[str, Any]:
        """What the chosen option's file sets, if that file is the user's."""
        name = f"{group}/{self._files(keys)['hydra']['runtime']['choices'].get(group)}"
        with self._hydra():
            for source in self.loader.get_sources():
                if (
                    source.scheme() == "file"
                    and source.path != str(CONF)
                    and source.is_config(name)
                ):
                    loaded = source.load_config(name)
                    values: Any = OmegaConf.to_container(loaded.config)
                    values.pop("defaults", None)
                    return values if loaded.header["package"] == "_global_" else {group: values}
        return {}

    def _merged_files(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        values = self._files(keys)
        for key, value in keys.items():
            if not _is_choice(key, value):
                values = _merged(values, key, value)
        return values

    def _files(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        chosen = tuple(choices(keys))
        if chosen not in self._composed:
            self._composed[chosen] = OmegaConf.to_container(self.load(chosen))  # type: ignore[assignment]
        return self._composed[chosen]

    @contextmanager
    def _hydra(self) -> Iterator[None]:
        try:
            with hydra_for_hetpf(self._folder):
                yield
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(explain_hydra(error)) from error


def as_typed(overrides: Any) -> list[str]:
    """Return Hydra's overrides as a list. Read one by one, they would lose their ${...}."""
    return OmegaConf.to_container(overrides)  # type: ignore[return-value]


def _is_choice(key: str, value: Any) -> bool:
    return key == "experiment" or (key in GROUPS and isinstance(value, str | Mark))


def choices(keys: Mapping[str, Any]) -> list[str]:
    """The overrides that choose files. A dictionary in a group's place stands on its own."""
    chosen = []
    for group in GROUPS:
        value = keys.get(group)
        if value is Mark.DELETED:
            chosen.append(f"~{group}")
        elif isinstance(value, Mapping) and group != "experiment":
            chosen.append(f"{group}={EMPTY}")
        elif value is not None and _is_choice(group, value):
            chosen.append(f"{group}={quoted(str(value))}")
    return chosen


def _merged(values: Any, key: Any, value: Any, has_dots: bool = True) -> dict[Any, Any]:
    """A copy of `values` with one key changed. Mappings merge, as in Hydra."""
    merged = dict(values) if isinstance(values, Mapping) else {}
    name, dot, rest = key.partition(".") if has_dots and isinstance(key, str) else (key, "", "")
    if dot:
        merged[name] = _merged(merged.get(name), rest, value)
    elif value is Mark.DELETED:
        merged.pop(name, None)
    elif isinstance(value, Mapping):
        merged[name] = merged[name] if isinstance(merged.get(name), Mapping) else {}
        for inner, item in value.items():
            # Below a section's keys, a dot may be part of a name such as St. Gallen.
            merged[name] = _merged(merged[name], inner, item, has_dots and name in _SECTIONS)
    else:
        merged[name] = value
    return merged


def _without_tune(values: dict[str, Any]) -> dict[str, Any]:
    """Copy the values without `tune`, which is for a leaderboard and no part of a run."""
    if isinstance(values.get("filter"), Mapping):
        values = _merged(values, "filter.tune", Mark.DELETED)
    return _merged(values, "tune", Mark.DELETED)


def _needs_resolving(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_needs_resolving, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and ("${" in value or value == "???")


def _absolute(name: str) -> str:
    """Make a path absolute, as a run may change its folder. A stage's or module's name stays."""
    is_path = ("." in name and ":" not in name) or os.path.lexists(name)
    return os.path.abspath(os.path.expanduser(name)) if is_path else name  # noqa: PTH100, PTH111


def dotted(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Spread each section's dictionary out into dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        if key in _SECTIONS and isinstance(value, Mapping):
            flat |= {f"{key}.{name}": item for name, item in value.items()}
        else:
            flat[key] = value
    return flat


@functools.cache
def shipped_composer() -> Composer:
    return Composer()


def make_config(**keys: Any) -> Config:
    """A checked config from the shipped files, for a run on this machine."""
    config = shipped_composer().config(keys)
    check_memory(config)
    return config


def make_analysis_config(filter: Any, has_grid: bool, keys: dict[str, Any]) -> AnalysisConfig:
    """Check the keys of one analysis. `filter` is a name, a dictionary or None."""
    if callable(filter):
        raise InputError('filter must be a name or a dictionary, such as {"stages": [your stage]}')
    if isinstance(filter, Mapping):
        filter, keys = EMPTY, {"filter": filter} | keys
    values = _analysis_defaults(str(filter or "auto"))
    for key, value in keys.items():
        values = _merged(values, key, value)
    config = resolve_filter(fill(AnalysisConfig, _without_tune(values)), has_grid, "give grid")
    require_one_step(config)
    return config


@functools.cache
def _analysis_defaults(filter: str) -> dict[str, Any]:
    values = shipped_composer().values({"model": {}, "filter": filter})
    return {field.name: values[field.name] for field in fields(AnalysisConfig)}
