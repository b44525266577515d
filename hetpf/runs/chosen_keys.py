"""Find the keys that the user chose, by argument or in a file, and warn of those without effect."""

import contextlib
import functools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.compose import Composer, choices, dotted
from hetpf.settings.overrides import Mark
from hetpf.settings.schema import Config
from hetpf.settings.unused import Case, warn_of_unused

# A larger file is not read twice for the sake of a warning.
_MOST_BYTES = 20_000_000


def warn_of_ignored(
    composer: Composer, runs: Sequence[tuple[Mapping[str, Any], Config]], given: Mapping[str, Any]
) -> None:
    """Warn of keys without effect. `runs` has each run's keys and config, `given` the command's."""
    configs = [config for _, config in runs]
    chosen = _names(given)
    in_model_file: dict[str, list[str]] = {}
    # One run for each choice of files is enough.
    by_files = {tuple(choices(keys)): keys for keys, _ in runs}
    for keys in by_files.values():
        chosen += _names_in_experiment(composer.own_file("experiment", keys))
        if isinstance(keys.get("model"), str):
            in_model_file[keys["model"]] = _names(composer.own_file("model", keys))
    warn_of_unused(configs, dict.fromkeys(chosen), functools.partial(_file_cases, chosen, {}))
    # A model's file serves many runs, so its loc_radius is no mistake beside filter=esrf. Only a
    # key that the file's own default run ignores too is one.
    for model, names in in_model_file.items():
        with contextlib.suppress(InputError):
            unwarned = [name for name in names if name not in chosen]
            if unwarned:
                warn_of_unused([*configs, composer.config({"model": model})], unwarned)


def _file_cases(chosen: list[str], known: dict[str, list[Case]], config: Config) -> list[Case]:
    """The keys that the observation file makes idle. The runs of a sweep share `known`."""
    settings, names = (
        config.observations,
        "indices|stride|variance|stations|date_format|decimal|encoding",
    )
    is_asked = any(re.match(rf"observations\.({names})", key) for key in chosen)
    if not (is_asked and settings.file and Path(settings.file).stat().st_size < _MOST_BYTES):
        return []
    # Not at the top: twin runs need not wait for pandas.
    from hetpf.inputs.observation_files.idle_keys import idle_keys

    read = repr([settings.file, settings.columns, settings.variable, settings.stations])
    if read not in known:
        known[read] = [(True, why, [f"observations.{key}"]) for key, why in idle_keys(config)]
    return known[read]


def _names_in_experiment(experiment: dict[str, Any]) -> list[str]:
    """The keys that an experiment's file sets, and those that it sweeps."""
    hydra = experiment.pop("hydra", None) or {}
    sweeper = hydra.get("sweeper") or {}
    grids = sweeper.get("grids") or {}
    names = _names(experiment)
    for grid in [sweeper.get("params"), *grids.values()]:
        names += _names(grid or {})
    return names


def _names(keys: Mapping[str, Any]) -> list[str]:
    # A stored config holds every key, by no choice.
    if "format_version" in keys:
        return []
    return [
        key
        for key, value in dotted(keys).items()
        if value is not None and value is not Mark.DELETED
    ]
