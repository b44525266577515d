"""A first look at the command line, before Hydra's."""

import hashlib
import itertools
import os
import re
from pathlib import Path

from hetpf.errors import InputError
from hetpf.settings.declaring import unknown_key, walk
from hetpf.settings.fingerprint import COSMETIC_KEYS
from hetpf.settings.overrides import quote_text, unreadable
from hetpf.settings.schema import Config
from hetpf.settings.shipped import GROUPS

_OVERRIDE = re.compile(r"[+~]*([\w./@-]+)=(.*)", re.DOTALL)
_DELETION = re.compile(r"~(\w[\w./@-]*)")
_FIELDS = dict(walk(Config))
_SECTIONS = {key.partition(".")[0] for key in _FIELDS}
# Below these keys the user chooses the names.
_MAPPINGS = tuple(f"{key}." for key, field in _FIELDS.items() if field.metadata["kind"].is_mapping)
_CONFIG_DIR = ("--config-dir", "-cd")
_FLAGS_WITHOUT_VALUE = ("-m", "--multirun", "-r", "--run", "--resolve")
# Hydra does one of these at a time. Each has a short flag and a long one.
_ACTIONS = {
    flag: name
    for name in ("run", "multirun", "cfg", "info")
    for flag in (f"-{name[0]}", f"--{name}")
}


def split_override(argument: str) -> tuple[str, str]:
    """Split an override into key and value. Any other argument gives two empty strings."""
    override = _OVERRIDE.fullmatch(argument)
    if override and not argument.startswith("-"):
        return override[1], override[2]
    deletion = _DELETION.fullmatch(argument)
    return (deletion[1] if deletion else ""), ""


def prepare_arguments(arguments: list[str]) -> list[str]:
    """Refuse unknown keys, spare the user Hydra's + and quotes, and put the overrides together."""
    if {"-sc", "--shell-completion"} & set(arguments):
        return arguments
    flags: list[str] = []
    overrides: dict[str, str] = {}
    for previous, argument in itertools.pairwise(["", *arguments]):
        key, value = split_override(argument)
        if not key or previous in _CONFIG_DIR:
            flags += _prepared_flag(argument, previous)
        elif key in overrides:
            raise InputError(f"{key} is given twice: give it once, or sweep it as -m {key}=a,b")
        else:
            overrides[key] = _prepared_override(argument, key, value)
    actions = [flag for flag in flags if flag.partition("=")[0] in _ACTIONS]
    if len({_ACTIONS[flag.partition("=")[0]] for flag in actions}) > 1:
        raise InputError(f"{' and '.join(actions)} do not go together: give one of them")
    # Either key names the folder, so that the wrong one is not ignored in silence.
    for one, other in itertools.permutations(["hydra.run.dir", "hydra.sweep.dir"]):
        if one in overrides:
            overrides.setdefault(other, overrides[one].replace(one, other, 1))
    return [*overrides.values(), *flags]


def _prepared_flag(argument: str, previous: str) -> list[str]:
    """Check a flag, or the value of the flag before it, and return what Hydra should get."""
    flag, equals, value = argument.partition("=")
    name = flag.lstrip("-").replace("-", "_")
    if flag.startswith("--") and (name in _FIELDS or name in GROUPS):
        raise InputError(f"{name} is a key, not a flag: write {name}=VALUE")
    is_value = previous.startswith("-") and previous not in _FLAGS_WITHOUT_VALUE
    if not (argument.startswith("-") or is_value):
        raise unreadable(argument)
    if flag in _CONFIG_DIR and equals:
        # A shell leaves a ~ after the = as it is.
        return [flag, os.path.expanduser(value)]  # noqa: PTH111
    return [argument]


def _prepared_override(argument: str, key: str, value: str) -> str:
    if value:
        argument = argument.removesuffix(value) + quote_text(key, value)
    if f"{key}.".startswith(_MAPPINGS):
        # ++ sets an entry whether or not it exists, and ~ deletes one.
        return argument if argument.startswith("~") else "++" + argument.lstrip("+")
    if key in _FIELDS or key in _SECTIONS or key in GROUPS:
        return argument.lstrip("+")
    if key.startswith(("hydra.", "hydra/")):
        return argument
    raise unknown_key(key, [*GROUPS, *_FIELDS])


def config_dir(prepared: list[str]) -> Path | None:
    folders = [folder for flag, folder in itertools.pairwise(prepared) if flag in _CONFIG_DIR]
    return Path(folders[-1]).absolute() if folders else None


def folder_names(arguments: list[str]) -> dict[str, str]:
    """Name this command's folder under outputs/, both as a run and as a sweep."""
    given = {
        key: value
        for key, value in map(split_override, arguments)
        if key and key not in COSMETIC_KEYS and not key.startswith("hydra")
    }
    digest = hashlib.sha256(repr(sorted(given.items())).encode()).hexdigest()[:6]
    words = [given[group] for group in GROUPS if group in given] or ["run"]
    run = sweep = re.sub(r"\W+", "-", "-".join(words))[:60] + f"-{digest}"
    if "experiment" in given:
        # A draft gets a folder of its own, so it cannot overwrite the full-length results.
        draft = f"_cycles{given['cycles']}" if "cycles" in given else ""
        sweep = re.sub(r"\W+", "-", given["experiment"] + draft)[:100]
    return {"run": run, "sweep": sweep}
