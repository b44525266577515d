"""Turn the text `key=value` into Python values, by Hydra's grammar."""

import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.declaring import TEXT, unknown_option, walk
from hetpf.settings.schema import Config
from hetpf.settings.shipped import GROUPS

MOST_RUNS = 20_000
_KINDS = {key: field.metadata["kind"] for key, field in walk(Config)}
_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
# What the grammar takes without quotes.
_PLAIN = re.compile(r"([\w\s/:+.$%*@?|-]|\\.|\$\{.*\})*|'.*'|\".*\"", re.ASCII)
SWEEP_CALL = re.compile(r"(choice|range|interval|glob|sort|shuffle|tag|int|float|str)\(.*\)")


@dataclass(frozen=True)
class Values:
    """The values of a swept key."""

    items: tuple[Any, ...]


@dataclass(frozen=True)
class Interval:
    """The range of a searched key."""

    low: float
    high: float
    logarithmic: bool
    whole: bool


class Mark(Enum):
    # The value of a key written as ~key.
    DELETED = 0


def quoted(text: str) -> str:
    from hydra.core.override_parser.types import Quote, QuotedString

    return QuotedString(text, Quote.single).with_quotes()


def quote_text(key: str, value: str) -> str:
    """Add the quotes that the grammar wants around names with ~, accents, brackets or commas."""
    kind = _KINDS.get(key.removeprefix("truth.") if key.startswith("truth.model.") else key)
    if value.startswith("{") and (kind is None or kind.is_mapping):
        return re.sub(r"(?<=:)[^:,{}\[\]'\"]+(?=[,}])", lambda item: _quote_each(item[0]), value)
    if kind is None and not value.isascii() and not re.search(r"""['"\[]""", value):
        kind = TEXT  # an entry of a mapping, such as observations.columns.value
    if key in _FOLDER_KEYS:
        bare = re.sub(r"""^(['"])(.*)\1$""", r"\2", value)
        if bare.startswith("~"):
            return quoted(_in_home(bare))
        return value if _PLAIN.fullmatch(value) else quoted(value)
    if not (key in GROUPS or (kind and kind.text)) or SWEEP_CALL.fullmatch(value):
        return value
    if kind and kind.text != "words" and _is_file(value.partition(".py:")[0], ".py:" in value):
        return (
            value
            if _PLAIN.fullmatch(value) and "." in value.strip("0123456789.")
            else quoted(value)
        )
    if "'" in value or '"' in value:
        names = value.split(",")
        are_files = all(_is_file(name, False) for name in names)
        return ",".join(map(quoted, names)) if are_files else value
    if kind and kind.is_list and re.fullmatch(r"\[.*\]", value):
        return re.sub(r"\[(.*?)\](?=,\[|$)", lambda items: f"[{_quote_each(items[1])}]", value)
    return _quote_each(value)


def _quote_each(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    parts = re.split(r"(?<!\\),", text)
    return ",".join(part if _PLAIN.fullmatch(part) else quoted(part.strip()) for part in parts)


def _in_home(name: str) -> str:
    return os.path.expanduser(name)  # noqa: PTH111 (Path raises for an unknown user)


def _is_file(name: str, is_python: bool) -> bool:
    return os.path.isfile(_in_home(name) + ".py" * is_python)  # noqa: PTH113 (never raises)


def parse_overrides(overrides: Iterable[str], loader: Any = None) -> dict[str, Any]:
    """Each key's value, `Values`, `Interval` or `Mark`. Hydra's `loader` serves glob()."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Transformer
    from hydra.errors import HydraException

    keys: dict[str, Any] = {}
    try:
        parsed = OverridesParser.create(loader).parse_overrides(list(overrides))
    except HydraException as error:
        raise InputError(explain_hydra(error)) from error
    for override in parsed:
        value: Any = override.value()
        if override.is_delete():
            value = Mark.DELETED
        elif override.is_interval_sweep():
            value = _interval(override.key_or_group, value, str(override.input_line))
        elif override.is_sweep_override():
            items = itertools.islice(override.sweep_iterator(Transformer.identity), MOST_RUNS + 1)
            value = Values(tuple(map(_unquoted, items)))
        keys[override.key_or_group] = value
    return keys


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {name: _unquoted(item) for name, item in value.items()}
    return getattr(value, "text", value)


def _interval(key: str, sweep: Any, line: str) -> Interval:
    logarithmic, kind = "log" in sweep.tags, _KINDS.get(key)
    if not (-1e300 < sweep.start < sweep.end < 1e300) or (logarithmic and sweep.start <= 0):
        raise InputError(
            f"{line}: write the lower end first, with finite ends, and above 0 if it is logarithmic"
        )
    whole = isinstance(sweep.start, int) or bool(kind and kind.description.startswith("a whole"))
    return Interval(sweep.start, sweep.end, logarithmic, whole)


def unreadable(argument: str) -> InputError:
    return InputError(
        f"cannot read '{' '.join(argument.split())}': write key=value without spaces, and put a "
        "value with special characters in quotes, as in \"key='a b'\""
    )


def explain_hydra(error: BaseException) -> str:
    """One line for an error of Hydra's or OmegaConf's."""
    text = " ".join(str(error).split())
    if isinstance(error.__cause__, InputError):
        return str(error.__cause__)
    if missing := getattr(error, "missing_cfg_file", None):
        group, _, name = missing.rpartition("/")
        if group == "hydra/launcher" and name.startswith("submitit"):
            return f"the launcher {name} is not installed: install hetpf with its extra [slurm]"
        if valid := getattr(error, "options", None):
            own = f". For your own FOLDER/{group}/{name}.yaml, add --config-dir FOLDER"
            return str(unknown_option(group, name, valid)) + own * (group in GROUPS)
    if ambiguous := re.match(r"Ambiguous value for argument '(.*?)' 1\.", text):
        return (
            f"{ambiguous[1]} has several values: add -m to sweep them, [ ] to make a list, or "
            "quotes around one name, as in \"key='a,b'\""
        )
    if swept := re.match(r"Sweep parameters '(.*)' requires --multirun", text):
        return f"{swept[1]} has several values: add -m to sweep them"
    if unknown := re.match(r"Could not override '(hydra[./].*?)'", text):
        return f"{unknown[1]} is not among Hydra's keys here: --cfg hydra lists them"
    if override := getattr(error, "override", None):
        return str(unreadable(override))
    cause = " ".join(str(error.__cause__ or "").split())
    return f"{text.partition(' Config search path')[0]} {cause}".strip()
