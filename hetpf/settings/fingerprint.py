"""A short name for everything that decides a run's result.

That is its config, the contents of the files that it reads, and the corrections that apply to it.
A stored result or checkpoint is used again only for a run with the same fingerprint.
"""

import hashlib
import json
import operator
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hetpf.settings.corrections import corrections_of
from hetpf.settings.declaring import walk
from hetpf.settings.paths import named_inputs
from hetpf.settings.schema import RULE_KEYS, Config
from hetpf.user_code.object_digest import NamedObject, named_object, object_name
from hetpf.user_code.source_files import file_digest, source_files

# A change of this outdates every stored run. A correction belongs in corrections.py instead.
_REVISION = 1
# These change no number of a result.
COSMETIC_KEYS = (
    "threads",
    "output.progress",
    "output.checkpoint_seconds",
    "format_version",
    "offline.scheduler",
    "offline.time_limit",
    "model.workers",
)


def fingerprint(config: Config) -> str:
    contents = [file_digest(file) for _, file in read_files(config)]
    parts = [_REVISION, _changed_settings(config), contents, *corrections_of(config)]
    return hashlib.sha256(json.dumps(parts, default=object_name).encode()).hexdigest()[:12]


def set_up_fingerprint(config: Config) -> str:
    """What a program's cycles have in common with those of a longer run.

    Each cycle keeps a digest of its own observations and truth.
    """
    observations, truth = replace(config.observations, file=None), replace(config.truth, file=None)
    common = replace(
        config, cycles=None, spinup=None, replace_failed=0.0, observations=observations, truth=truth
    )
    if all(getattr(config, key) is None for key in RULE_KEYS):
        common = replace(common, alpha=1.0)  # as stored cycles of a lone own stage have it
    return fingerprint(replace(common, forecast_time=0.0))


def objects_in(config: Config) -> list[NamedObject]:
    """List the config's functions, and whatever else in it is no plain value."""
    objects: list[Any] = []
    json.dumps(_changed_settings(config), default=objects.append)
    return list(map(named_object, objects))


def _changed_settings(config: Config) -> list[tuple[str, Any]]:
    """Keys at their default are left out, so that a new key does not outdate stored runs."""
    settings: dict[str, Any] = {}
    default = Config()
    for key, _ in walk(Config):
        read = operator.attrgetter(key)
        if key not in COSMETIC_KEYS and read(config) != read(default):
            settings[key] = read(config)
    # On any number of workers, each member has a generator and a midpoint iteration of its own.
    if config.model.workers and not config.model.equations:
        settings["model.workers"] = True
    return _sorted(settings)


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted(((str(key), _sorted(item)) for key, item in value.items()), key=repr)
    return value


def read_files(config: Config) -> list[tuple[str, Path]]:
    """The files that a run reads, imports included, each with the key that leads to it."""
    files = []
    for key, item in named_inputs(config):
        if isinstance(item, Path):
            files.append((key, item))
        elif isinstance(item, str):
            files += [(key, file) for file in source_files(item.rpartition(":")[0])]
    return files


def input_versions(config: Config) -> dict[str, str]:
    """A short digest of the files behind each key, which tells the versions of a model apart."""
    files: dict[str, list[Path]] = {}
    for key, file in read_files(config):
        files.setdefault(key, []).append(file)
    return {key: version_of(own) for key, own in files.items()}


def version_of(files: Iterable[Path]) -> str:
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()[:8]
