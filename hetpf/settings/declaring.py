"""Declare config keys as dataclass fields, and fill such dataclasses from plain mappings.

    @dataclass(frozen=True)
    class Config:
        lag: int = key(whole(0), 0, "the help text")
        model: ModelConfig = section(ModelConfig)

    config = fill(Config, {"lag": 2, "model": {"dt": 0.01}})

A `Kind` says what a key takes, both as a check and in words for the message. Kinds combine, as in
`SHARE | choice("auto")` or `list_of(POSITIVE)`. `walk` lists all keys with their dotted names.
"""

import dataclasses
import difflib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from hetpf.errors import InputError

Section = TypeVar("Section")


@dataclass(frozen=True)
class Kind:
    """The values that a key takes. `convert` raises ValueError or TypeError on any other."""

    description: str
    convert: Callable[[Any], Any]
    # The free text that it takes, if any: "words", "path", "function" or "command".
    text: str = ""
    is_list: bool = False
    is_mapping: bool = False
    takes_numbers: bool = False
    is_whole: bool = False

    def __or__(self, other: "Kind") -> "Kind":
        def convert(value: Any) -> Any:
            try:
                return self.convert(value)
            except (ValueError, TypeError):
                return other.convert(value)

        return Kind(
            f"{self.description}, or {other.description}",
            convert,
            self.text or other.text,
            self.is_list or other.is_list,
            self.is_mapping or other.is_mapping,
            self.takes_numbers or other.takes_numbers,
            self.is_whole,
        )

    def where(self, description: str, holds: Callable[[Any], bool]) -> "Kind":
        """The narrower kind, of the converted values for which `holds` is true."""

        def convert(value: Any) -> Any:
            converted = self.convert(value)
            if not holds(converted):
                raise ValueError
            return converted

        return replace(self, description=description, convert=convert)


def _real(value: Any) -> float:
    # Text is tried too, because YAML reads inf and -.5 as text.
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise TypeError
    # Hydra's range() leaves crumbs such as 0.7000000000000001.
    rounded = float(f"{float(value):.12g}")
    return rounded if math.isclose(rounded, float(value), rel_tol=5e-16) else float(value)


def _whole(value: Any) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if not _real(value).is_integer():
        raise ValueError
    return int(_real(value))


def whole(least: int) -> Kind:
    return Kind("", _whole, takes_numbers=True, is_whole=True).where(
        f"a whole number of at least {least}", lambda n: n >= least
    )


def choice(*names: str) -> Kind:
    description = names[0] if len(names) == 1 else "one of " + ", ".join(names)
    return ANYTHING.where(description, lambda value: isinstance(value, str) and value in names)


def list_of(item: Kind) -> Kind:
    """A non-empty list, as a tuple. A lone item stands for the list of it."""

    def convert(value: Any) -> tuple[Any, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        items = value if isinstance(value, list | tuple | range) else [value]
        if not items:
            raise ValueError
        return tuple(item.convert(entry) for entry in items)

    description = f"{item.description}, or a list of such"
    return Kind(description, convert, item.text, is_list=True, is_whole=item.is_whole)


def _path(value: Any) -> str:
    return os.path.expanduser(os.fspath(value))  # noqa: PTH111 (Path would respell it)


def _function(value: Any) -> Any:
    if callable(value):
        return value
    if ":" not in _path(value):
        raise ValueError
    return _path(value)


def is_function(value: Any) -> bool:
    """Tell the user's own function from the name of a built-in one, and from a number."""
    return callable(value) or (isinstance(value, str) and ":" in value)


def own_parameters(group: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """Check the parameters of the user's code: any value will do, but YAML leaves some as text."""
    checked = dict(parameters)
    for name, value in parameters.items():
        if isinstance(value, str) and re.fullmatch(r"[-+]?inf|[-+]\.\d+", value):
            checked[name] = float(value)
        elif isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+ *(/|\*+|\^) *-?[\d.]+", value):
            raise InputError(
                f"{group}.parameters.{name} is the text '{value}': write it as a decimal"
            )
    return checked


ANYTHING = Kind("anything", lambda value: value)
REAL = Kind("a number", _real, takes_numbers=True)
NUMBER = REAL.where("a finite number", math.isfinite)
POSITIVE = NUMBER.where("a number above 0", lambda value: value > 0)
NON_NEGATIVE = NUMBER.where("a number of at least 0", lambda value: value >= 0)
SHARE = NUMBER.where("a number from 0 to 1", lambda value: 0 <= value <= 1)
FLAG = ANYTHING.where("true or false", lambda value: isinstance(value, bool))
TEXT = Kind("", str, "words").where("text", bool)
PATH = Kind("", _path, "path").where("a path", bool)
MAPPING = Kind("a mapping of names to values", lambda value: {**value}, is_mapping=True)
FUNCTION = Kind("a function, written as file.py:name", _function, "function")


def key(kind: Kind, default: Any, doc: str) -> Any:
    """A config key. It may be null exactly when its default is None."""
    metadata = {"kind": kind, "doc": doc}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=dict, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def section(schema: type) -> Any:
    return dataclasses.field(default_factory=schema, metadata={"section": schema})


def walk(schema: type, prefix: str = "") -> Iterator[tuple[str, dataclasses.Field[Any]]]:
    """Every key of a schema, by its dotted name."""
    for field in dataclasses.fields(schema):
        if "section" in field.metadata:
            yield from walk(field.metadata["section"], f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, field


_SYNONYMS = {
    "ensemble_size": ("m", "n", "members", "particles"),
    "loc_radius": ("radius", "localization"),
    "beta": ("rejuvenation",),
}


def unknown_key(name: str, known: Iterable[str]) -> InputError:
    """The error, with a guess and the keys of the same section. All names are dotted."""
    known = list(known)
    parent = name.rpartition(".")[0]
    prefix, place = "", ""
    if any(other.startswith(f"{parent}.") for other in known):
        prefix, place = f"{parent}.", f" under {parent}"
    siblings = dict.fromkeys(
        other.removeprefix(prefix).partition(".")[0] for other in known if other.startswith(prefix)
    )
    guess = _did_you_mean(_closest_key(name, known))
    return InputError(f"unknown key '{name}'.{guess} Valid keys{place}: {', '.join(siblings)}")


def _closest_key(name: str, known: list[str]) -> str | None:
    """Guess a key by the last part of its name, so that it is also found in another section."""
    parent, _, last = name.rpartition(".")
    last = last.lower()
    # Of the keys that end alike, the one in the same section wins, or else the first.
    by_last = {other.rpartition(".")[2]: other for other in reversed(known)}
    for other in known:
        other_parent, _, other_last = other.rpartition(".")
        if other_parent == parent:
            by_last[other_last] = other
    close = [key for key, words in _SYNONYMS.items() if last in words and key in by_last]
    close += difflib.get_close_matches(last, by_last, n=1, cutoff=0.75)
    close += [other for other in by_last if other.startswith(last)]
    return by_last[close[0]] if close else None


def unknown_option(group: str, name: Any, valid: Iterable[str]) -> InputError:
    options = [option for option in valid if not option.startswith("_")]
    guess = _did_you_mean(_closest_option(str(name), options))
    return InputError(f"unknown {group} '{name}'.{guess} Valid ones: {', '.join(sorted(options))}")


def _closest_option(name: str, options: list[str]) -> str | None:
    """Guess an option by its letters and digits alone. Of several that fit, take the shortest."""
    longest_first = sorted(options, key=len)[::-1]
    by_letters = {re.sub(r"[\W_]", "", option.lower()): option for option in longest_first}
    typed = re.sub(r"[\W_]|ya?ml$", "", name.lower())
    # A slip of the finger, or an abbreviation such as l96, or failing those anything alike.
    close = difflib.get_close_matches(typed, by_letters, n=1, cutoff=0.85)
    if len(typed) > 1:
        abbreviation = re.compile(".*".join(typed))
        close += filter(abbreviation.match, reversed(by_letters))
    close += difflib.get_close_matches(typed, by_letters, n=1, cutoff=0.7)
    return by_letters[close[0]] if close else None


def _did_you_mean(guess: str | None) -> str:
    return f" Did you mean {guess}?" if guess else ""


def fill(schema: type[Section], values: Any, prefix: str = "") -> Section:
    """Check each of `values` against its key, and build the dataclass."""
    if not isinstance(values, Mapping):
        example = next(walk(schema, prefix))[0]
        raise InputError(f"{prefix[:-1]} is a group of keys: set one of them, such as {example}")
    fields = {field.name: field for field in dataclasses.fields(schema)}  # type: ignore[arg-type]
    converted: dict[str, Any] = {}
    for name, value in values.items():
        if name not in fields:
            raise unknown_key(f"{prefix}{name}", (known for known, _ in walk(schema, prefix)))
        field = fields[name]
        if "section" in field.metadata:
            converted[name] = fill(field.metadata["section"], value, f"{prefix}{name}.")
        else:
            kind, optional = field.metadata["kind"], field.default is None
            converted[name] = convert(prefix + name, kind, value, optional)
    return schema(**converted)


def convert(name: str, kind: Kind, value: Any, optional: bool = False) -> Any:
    """The checked value of the key `name`."""
    # YAML reads None as text, but the user means null.
    absent = value is None or (isinstance(value, str) and value == "None")
    if absent and optional:
        return None
    try:
        if absent:
            raise ValueError
        return kind.convert(value)
    except (ValueError, TypeError, OverflowError):
        shown = "null" if absent else " ".join(repr(value).split())[:60]
        raise InputError(f"{name} must be {kind.description}, not {shown}") from None
