"""Turn the text `key=value` into Python values, by Hydra's grammar.

That grammar refuses many characters that are common in names of files. So `quote_text` first adds
the quotes that the user would have had to type, and `parse_overrides` then parses. `explain_hydra`
puts Hydra's errors into one line.
"""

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
# What the grammar takes as it is: its plain characters, escapes and ${...}, or text in quotes.
_PLAIN = re.compile(r"([\w\s/:+.$%*@?|-]|\\.|\$\{.*\})*|'.*'|\".*\"", re.ASCII)
# A value in a mapping, such as b in {a: b}, and the inside of each list in [a,b],[c].
_MAPPED_VALUE = re.compile(r"(?<=:)[^:,{}\[\]'\"]+(?=[,}])")
_LIST = re.compile(r"\[(.*?)\](?=,\[|$)")
# One text in quotes, or a sweep over several.
_IN_QUOTES = re.compile(r"""(('([^'\\]|\\.)*'|"([^"\\]|\\.)*"),?)+|null""")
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
    # The keys under truth.model are those of model.
    kind = _KINDS.get(key.removeprefix("truth.") if key.startswith("truth.model.") else key)
    if value.startswith("{") and (kind is None or kind.is_mapping):
        return _MAPPED_VALUE.sub(lambda item: _quote_each(item[0]), value)
    if key in _FOLDER_KEYS:
        return _quote_folder(value)
    if kind is not None and kind.text == "command" and not value.startswith("["):
        return value if _IN_QUOTES.fullmatch(value) else quoted(value)
    if kind is None and not value.isascii() and not re.search(r"""['"\[]""", value):
        kind = TEXT  # an entry of a mapping, such as observations.columns.value
    free_text = kind.text if kind and (":" in value or not kind.takes_numbers) else ""
    if not (free_text or key in GROUPS) or SWEEP_CALL.fullmatch(value):
        return value
    if free_text in ("path", "function") and _is_file(_without_function(value)):
        # A file that exists is meant as a whole, even if it looks like a sweep or a number.
        has_extension = "." in value.strip("0123456789.")
        return value if _PLAIN.fullmatch(value) and has_extension else quoted(value)
    if "'" in value or '"' in value:
        # The quotes are the user's own, unless they are part of files' names.
        names = value.split(",")
        return ",".join(map(quoted, names)) if all(map(_is_file, names)) else value
    if kind and kind.is_list and re.fullmatch(r"\[.*\]", value):
        return _LIST.sub(lambda items: f"[{_quote_each(items[1])}]", value)
    return _quote_each(value)


def _quote_folder(value: str) -> str:
    """Quote a folder's name, and expand its ~, of which Hydra would make a folder."""
    without_quotes = re.sub(r"""^(['"])(.*)\1$""", r"\2", value)
    if without_quotes.startswith("~"):
        return quoted(_in_home(without_quotes))
    return value if _PLAIN.fullmatch(value) else quoted(value)


def _without_function(value: str) -> str:
    """The file of file.py:name. Any other value is returned as it is."""
    stem, _, name = value.partition(".py:")
    return f"{stem}.py" if name.isidentifier() else value


def _quote_each(text: str) -> str:
    """Quote each item between commas, since those separate the values of a sweep or a list."""
    if _PLAIN.fullmatch(text):
        return text
    parts = re.split(r"(?<!\\),", text)
    return ",".join(part if _PLAIN.fullmatch(part) else quoted(part.strip()) for part in parts)


def _in_home(name: str) -> str:
    return os.path.expanduser(name)  # noqa: PTH111 (Path raises for an unknown user)


def _is_file(name: str) -> bool:
    return os.path.isfile(_in_home(name))  # noqa: PTH113 (never raises)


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
    whole = isinstance(sweep.start, int) or (kind is not None and kind.is_whole)
    return Interval(sweep.start, sweep.end, logarithmic, whole)


def unreadable(argument: str) -> InputError:
    return InputError(
        f"cannot read '{' '.join(argument.split())}': write key=value without spaces, and put a "
        "value with special characters in quotes, as in \"key='a b'\""
    )


def explain_hydra(error: BaseException) -> str:
    """One line for an error of Hydra's or OmegaConf's, most of which differ only in their text."""
    text = " ".join(str(error).split())
    if isinstance(error.__cause__, InputError):
        return str(error.__cause__)
    if missing := getattr(error, "missing_cfg_file", None):
        group, _, name = missing.rpartition("/")
        if group == "hydra/launcher" and name.startswith("submitit"):
            return f"the launcher {name} is not installed: install hetpf with its extra [slurm]"
        if valid := getattr(error, "options", None):
            message = str(unknown_option(group, name, valid))
            if group in GROUPS:
                message += f". For your own FOLDER/{group}/{name}.yaml, add --config-dir FOLDER"
            return message
    if ambiguous := re.match(r"Ambiguous value for argument '(.*?)' 1\.", text):
        return (
            f"{ambiguous[1]} has several values: add -m to sweep them, [ ] to make a list, or "
            "quotes around one name, as in \"key='a,b'\""
        )
    if swept := re.match(r"Sweep parameters '(.*)' requires --multirun", text):
        return f"{swept[1]} has several values: add -m to sweep them"
    if unknown := re.match(r"Could not override '(hydra[./].*?)'", text):
        return f"{unknown[1]} is not among Hydra's keys here: --cfg hydra lists them"
    if unset := re.match(r"Interpolation key '(.*?)' not found full_key: (\S+)", text):
        return f"{unset[2]} has ${{{unset[1]}}}, which is no key: correct it, or drop the $"
    if override := getattr(error, "override", None):
        return str(unreadable(override))
    cause = " ".join(str(error.__cause__ or "").split())
    return f"{text.partition(' Config search path')[0]} {cause}".strip()
