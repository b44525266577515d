"""Declare config keys as dataclass fields, and fill such dataclasses from plain mappings."""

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
    # The free text that it takes, if any: "words", "path" or "function".
    text: str = ""
    is_list: bool = False
    is_mapping: bool = False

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
        )

    def where(self, description: str, holds: Callable[[Any], bool]) -> "Kind":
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
    return Kind("", _whole).where(f"a whole number of at least {least}", lambda n: n >= least)


def choice(*names: str) -> Kind:
    return ANYTHING.where(
        names[0] if len(names) == 1 else "one of " + ", ".join(names),
        lambda value: isinstance(value, str) and value in names,
    )


def list_of(item: Kind) -> Kind:
    """A non-empty list, as a tuple. A lone item stands for the list of it."""

    def convert(value: Any) -> tuple[Any, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        items = value if isinstance(value, list | tuple | range) else [value]
        if not items:
            raise ValueError
        return tuple(item.convert(entry) for entry in items)

    return Kind(f"{item.description}, or a list of such", convert, item.text, is_list=True)


def _path(value: Any) -> str:
    return os.path.expanduser(os.fspath(value))  # noqa: PTH111 (Path would respell it)


def _function(value: Any) -> Any:
    if callable(value):
        return value
    if ":" not in _path(value):
        raise ValueError
    return _path(value)


ANYTHING = Kind("anything", lambda value: value)
REAL = Kind("a number", _real)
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


def rule(kind: Kind, doc: str) -> Any:
    """A key that, if set, picks α by the file of its name in filters/rules/."""
    return dataclasses.field(default=None, metadata={"kind": kind, "doc": doc, "is_rule": True})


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
    known = list(known)
    parent, _, last = name.rpartition(".")
    by_last = {candidate.rpartition(".")[2]: candidate for candidate in reversed(known)}
    by_last |= {
        other.rpartition(".")[2]: other for other in known if other.rpartition(".")[0] == parent
    }
    close = [key for key, words in _SYNONYMS.items() if last.lower() in words and key in by_last]
    close += difflib.get_close_matches(last.lower(), by_last, n=1, cutoff=0.75)
    close += [other for other in by_last if other.startswith(last.lower())]
    prefix = f"{parent}." if any(other.startswith(f"{parent}.") for other in known) else ""
    siblings = dict.fromkeys(
        other.removeprefix(prefix).partition(".")[0] for other in known if other.startswith(prefix)
    )
    guess = f" Did you mean {by_last[close[0]]}?" if close else ""
    place = f" under {parent}" if prefix else ""
    return InputError(f"unknown key '{name}'.{guess} Valid keys{place}: {', '.join(siblings)}")


def unknown_option(group: str, name: Any, valid: Iterable[str]) -> InputError:
    valid = sorted((option for option in valid if not option.startswith("_")), key=len)
    plain = {re.sub(r"[\W_]", "", option.lower()): option for option in reversed(valid)}
    typed = re.sub(r"[\W_]|ya?ml$", "", str(name).lower())
    # A slip of the finger, or an abbreviation such as l96, or failing those anything alike.
    close = difflib.get_close_matches(typed, plain, n=1, cutoff=0.85)
    close += [one for one in reversed(plain) if typed[1:] and re.match(".*".join(typed), one)]
    close += difflib.get_close_matches(typed, plain, n=1, cutoff=0.7)
    guess = f" Did you mean {plain[close[0]]}?" if close else ""
    return InputError(f"unknown {group} '{name}'.{guess} Valid ones: {', '.join(sorted(valid))}")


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
            converted[name] = convert(
                prefix + name, field.metadata["kind"], value, field.default is None
            )
    return schema(**converted)


def convert(name: str, kind: Kind, value: Any, optional: bool = False) -> Any:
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
