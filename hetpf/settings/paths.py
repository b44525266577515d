"""The files that a config names."""

import glob
import os
import re
from pathlib import Path

from hetpf.errors import InputError
from hetpf.settings.schema import Config, Function, OfflineConfig


def forecast_files(settings: OfflineConfig) -> list[Path]:
    """The files in the order listed. A pattern's matches are sorted, with 2 before 10."""
    if settings.forecast is None:
        raise InputError("no forecast is given: set offline.forecast to a NetCDF file or a pattern")
    files: dict[Path, Path] = {}
    for entry in settings.forecast:
        for path in _expand(Path(entry).expanduser()):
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


def input_files(config: Config) -> list[tuple[str, Path]]:
    """The files that a run reads, each with the key that names it."""
    paths = {
        "observations.file": config.observations.file,
        "truth.file": config.truth.file,
        "initial.file": config.initial.file,
    }
    functions: list[tuple[str, Function | None]] = [
        ("model.rhs", config.model.rhs),
        ("model.step", config.model.step),
        ("observations.operator", config.observations.operator),
        ("observations.distribution", config.observations.distribution),
        *(("filter.stages", stage) for stage in config.filter.stages or ()),
    ]
    named = [(key, path) for key, path in paths.items() if path]
    for key, function in functions:
        if isinstance(function, str) and function.rpartition(":")[0].endswith(".py"):
            named.append((key, function.rpartition(":")[0]))
    if config.task == "offline":
        named += [("offline.forecast", os.fspath(path)) for path in forecast_files(config.offline)]
    return [(key, Path(path)) for key, path in named]
