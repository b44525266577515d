"""The files that a config names."""

import glob
import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.declaring import FUNCTION, PATH, Kind, walk
from hetpf.settings.schema import Config, OfflineConfig


def _keys_that_take(kind: Kind) -> list[str]:
    return [key for key, field in walk(Config) if field.metadata["kind"].text == kind.text]


_FUNCTION_KEYS = _keys_that_take(FUNCTION)
# The keys whose values may be paths, or functions written as file.py:name.
FILE_KEYS = [*_keys_that_take(PATH), *_FUNCTION_KEYS]


def forecast_files(settings: OfflineConfig) -> list[Path]:
    """The files in the order listed. A pattern's matches are sorted, with 2 before 10."""
    if settings.forecast is None:
        raise InputError("no forecast is given: set offline.forecast to a NetCDF file or a pattern")
    files: dict[Path, Path] = {}
    for entry in settings.forecast:
        for path in _expand(Path(entry)):
            if not path.is_file():
                raise InputError(
                    f"offline.forecast: {path} is not a file; give files, or a pattern such as "
                    "'forecast/*.nc'"
                )
            if path.resolve() in files:
                raise InputError(f"offline.forecast names {path} twice: list each member once")
            files[path.resolve()] = path
    return list(files.values())


def _expand(pattern: Path) -> list[Path]:
    # A name that exists is meant literally, even if it holds brackets.
    if pattern.exists():
        return [pattern]
    names = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 (the pattern may be absolute)
    if not names:
        raise InputError(f"offline.forecast: no file matches {pattern}; check the path")
    return [Path(name) for name in sorted(names, key=_natural_order)]


def _natural_order(name: str) -> tuple[list[str | int], str]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)], name


def map_paths(values: dict[Any, Any], change: Callable[[str], str]) -> dict[Any, Any]:
    """Nested or dotted keys, with `change` applied to each value that may be a file's name."""
    last_parts = {key.rpartition(".")[2] for key in FILE_KEYS}
    sections = {key.rpartition(".")[0] for key in FILE_KEYS}

    def changed(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [changed(item) for item in value]
        if not isinstance(value, str):
            return value
        file, marker, function = value.partition(".py:")
        return f"{change(file + '.py')}:{function}" if marker else change(value)

    mapped = dict(values)
    for key, value in values.items():
        if key in sections and isinstance(value, dict):
            mapped[key] = map_paths(value, change)
        elif key in FILE_KEYS or key in last_parts:
            mapped[key] = changed(value)
    return mapped


def named_inputs(config: Config) -> list[tuple[str, Any]]:
    """Each file and each function of the user's that a run names, with its key."""
    # Stored fingerprints list the inputs in this order.
    first = ["observations.file", "truth.file", "initial.file", "model.rhs", "model.step"]
    first += ["observations.operator", "observations.distribution", "filter.stages"]
    named: list[tuple[str, Any]] = []
    for key in dict.fromkeys([*first, *FILE_KEYS]):
        value = operator.attrgetter(key)(config)
        if key.startswith("offline.") and config.task != "offline":
            continue
        if key == "offline.forecast":
            named += [(key, path) for path in forecast_files(config.offline)]
            continue
        for item in value if isinstance(value, tuple) else [value] * (value is not None):
            if key not in _FUNCTION_KEYS:
                named.append((key, Path(item)))
            elif callable(item) or ":" in item:
                named.append((key, item))
    for name in ("rhs", "step"):
        if function := config.truth.model.get(name):
            named.append((f"truth.model.{name}", FUNCTION.convert(function)))
    return named


def input_files(config: Config) -> list[tuple[str, Path]]:
    """The files that a run names, each with its key."""
    files = []
    for key, item in named_inputs(config):
        if isinstance(item, Path):
            files.append((key, item))
        elif isinstance(item, str) and item.rpartition(":")[0].endswith(".py"):
            files.append((key, Path(item.rpartition(":")[0])))
    return files
