"""Find the keys that the user chose, by argument or in a file, and warn of those without effect."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.compose import Composer, choices, dotted
from hetpf.settings.overrides import Mark
from hetpf.settings.schema import Config
from hetpf.settings.unused import warn_of_unused


def warn_of_ignored(
    composer: Composer, runs: Sequence[tuple[Mapping[str, Any], Config]], given: Mapping[str, Any]
) -> None:
    """`runs` are the keys and the config of each run, and `given` the command's own keys."""
    configs = [config for _, config in runs]
    chosen = _names(given)
    models: dict[Any, list[str]] = {}
    for keys in {tuple(choices(keys)): keys for keys, _ in runs}.values():
        experiment = composer.own_file("experiment", keys)
        sweeper = (experiment.pop("hydra", None) or {}).get("sweeper") or {}
        for written in [experiment, sweeper.get("params"), *(sweeper.get("grids") or {}).values()]:
            chosen += _names(written or {})
        if isinstance(keys.get("model"), str):
            models[keys["model"]] = _names(composer.own_file("model", keys))
    warn_of_unused(configs, dict.fromkeys(chosen))
    # A model's file serves many runs, so its loc_radius is no mistake beside filter=esrf. Only a
    # key that the file's own default run ignores too is one.
    for model, names in models.items():
        with contextlib.suppress(InputError):
            unwarned = [name for name in names if name not in chosen]
            if unwarned:
                warn_of_unused([*configs, composer.config({"model": model})], unwarned)


def _names(keys: Mapping[str, Any]) -> list[str]:
    # A stored config holds every key, by no choice.
    if "format_version" in keys:
        return []
    return [
        key
        for key, value in dotted(keys).items()
        if value is not None and value is not Mark.DELETED
    ]
