"""The files that a config names."""

import fnmatch
import glob
import itertools
import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.command import COMMAND, code_files, with_paths
from hetpf.settings.declaring import FUNCTION, PATH, Kind, is_function, walk
from hetpf.settings.numbered_names import natural_order, series_among
from hetpf.settings.observation_keys import MEMORY_FILE
from hetpf.settings.schema import Config, OfflineConfig
from hetpf.user_code.source_files import source_files


def _keys_that_take(kind: Kind) -> list[str]:
    return [key for key, field in walk(Config) if field.metadata["kind"].text == kind.text]


PATH_KEYS, _FUNCTION_KEYS = _keys_that_take(PATH), _keys_that_take(FUNCTION)
# The keys whose values may be paths, or functions written as file.py:name.
FILE_KEYS = [*PATH_KEYS, *_FUNCTION_KEYS]


def forecast_files(settings: OfflineConfig) -> list[Path]:
    """The files in the order listed. A pattern's matches are sorted, with 2 before 10.

    Some may not exist: those of members that are listed, or that a numbered series lacks.
    """
    if settings.forecast is None:
        raise InputError("no forecast is given: set offline.forecast to a NetCDF file or a pattern")
    files: dict[Path, Path] = {}
    for entry in settings.forecast:
        for path in _expand(Path(entry)):
            if path.exists() and not path.is_file():
                raise InputError(
                    f"offline.forecast: {path} is not a file; give files, or a pattern such as "
                    "'forecast/*.nc'"
                )
            if path.exists() and path.resolve() in files:
                raise InputError(f"offline.forecast names {path} twice: list each member once")
            files[path.resolve()] = path
    if not any(path.exists() for path in files):
        raise _no_match(", ".join(settings.forecast[:3]))
    return list(files.values())


def _expand(pattern: Path) -> list[Path]:
    # A name that exists is meant literally, even if it holds brackets.
    if pattern.exists() or not re.search(r"[*?\[]", str(pattern)):
        return [pattern]
    names = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 (the pattern may be absolute)
    if not names:
        raise _no_match(str(pattern))
    # A pattern such as m[124].nc leaves a number out on purpose.
    wanted = str(pattern).replace("**/", "*")
    missing = [name for name in _missing_from_series(names) if fnmatch.fnmatch(name, wanted)]
    return [Path(name) for name in sorted(names + missing, key=natural_order)]


def _missing_from_series(names: list[str]) -> list[str]:
    """List the names in a series' gaps, and beyond its ends those whose own folders exist."""
    missing: list[str] = []
    for series in series_among(names):
        numbers = series.gaps()
        ends = (min(series.numbers), -series.stride), (max(series.numbers), series.stride)
        for end, step in ends:
            folder = Path(series.name_of(end)).parent
            for number in itertools.count(end + step, step):
                next_folder = Path(series.name_of(number)).parent
                if next_folder == folder or not next_folder.is_dir():
                    break
                numbers.append(number)
        missing += map(series.name_of, numbers)
    return missing


def _no_match(pattern: str) -> InputError:
    return InputError(f"offline.forecast: no file matches {pattern}; check the path")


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
        elif key in ("advance", "offline.advance") and value is not None:
            mapped[key] = _command_with_paths(value, change)
        elif key in FILE_KEYS or key in last_parts:
            mapped[key] = changed(value)
    return mapped


def _command_with_paths(command: Any, change: Callable[[str], str]) -> Any:
    try:
        return with_paths(COMMAND.convert(command), change)
    except (ValueError, TypeError):
        return command  # its key's check will say what is wrong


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
            named += [(key, path) for path in forecast_files(config.offline) if path.exists()]
            continue
        if value is None:
            continue
        if key == "offline.previous":
            value = Path(value, MEMORY_FILE)
        items = value if isinstance(value, tuple) else (value,)
        for item in items:
            if key not in _FUNCTION_KEYS:
                named.append((key, Path(item)))
            elif is_function(item):
                named.append((key, item))
    for name in ("rhs", "step"):
        if function := config.truth.model.get(name):
            named.append((f"truth.model.{name}", FUNCTION.convert(function)))
    if inputs := config.truth.model.get("inputs"):
        named.append(("truth.model.inputs", Path(PATH.convert(inputs))))
    if config.runs_program:
        for file in code_files(config.offline.advance or ()):
            files = source_files(str(file)) if file.suffix == ".py" else [file]
            named += [("offline.advance", each) for each in files]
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
