"""The command of `offline.advance`: a program and its arguments, with placeholders.

It is cut into words before any placeholder is filled, and no shell ever sees it. So a path stays
one argument, whatever it holds.
"""

# Unlike pathlib, os.path neither respells a word nor raises on one that is too long for a name.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113, PTH118

import difflib
import os
import re
import shlex
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.declaring import Kind

PLACEHOLDERS = ("input", "output", "start", "end", "member")
_PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)\}")
_OF_A_SHELL = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(&[12])?")
_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".m", ".pl")


def _words(value: Any) -> tuple[str, ...]:
    words = shlex.split(value) if isinstance(value, str) else list(value)
    # In a list, YAML and Hydra read a bare {input} as a mapping.
    words = ["{" + next(iter(word)) + "}" if isinstance(word, dict) else word for word in words]
    if not words:
        raise ValueError
    return tuple(map(str, words))


COMMAND = Kind("a command, such as 'python model.py {input} {output}'", _words, "command")


def check_command(words: Sequence[str]) -> None:
    named = {name for word in words for name in _PLACEHOLDER.findall(word)}
    for name in sorted(named - set(PLACEHOLDERS)):
        # Other braces may be the program's own, as in awk's.
        if f"{{{name}}}" in words or difflib.get_close_matches(name.lower(), PLACEHOLDERS):
            known = ", ".join(f"{{{each}}}" for each in PLACEHOLDERS)
            raise InputError(f"offline.advance has no placeholder {{{name}}}: choose from {known}")
    if not {"input", "output"} <= named:
        raise InputError(
            "offline.advance must tell the program which file to read and which to write: put "
            "{input} and {output} among its arguments"
        )
    for word in filter(_OF_A_SHELL.fullmatch, words):
        raise InputError(
            f"offline.advance is run without a shell, so '{word}' would be an argument: put the "
            "command into a script"
        )
    if shutil.which(_from_here(words[0])) is None and not _PLACEHOLDER.search(words[0]):
        state = "is not executable" if Path(words[0]).is_file() else "is not found"
        raise InputError(
            f"offline.advance: the program {words[0]} {state}: give its path, or put its "
            "interpreter before it, as in 'python model.py'"
        )


def filled(words: Sequence[str], values: Mapping[str, str]) -> list[str]:
    """With the placeholders that `values` has. Others stay."""
    return [_PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), word) for word in words]


def for_another_folder(words: Sequence[str]) -> list[str]:
    """With the whole paths of the files that they name from here."""
    return with_paths(words, _from_here)


def with_paths(words: Sequence[str], change: Callable[[str], str]) -> list[str]:
    """`change` gets each word, or its value in --option=value, and counts if it finds a file."""
    changed = []
    for word in words:
        option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
        found = change(name) if name else name
        # A folder must look like one, or a word such as `run` might be taken for it.
        is_meant = os.path.isfile(found) or ("/" in name and os.path.isdir(found))
        changed.append(option + equals + found if is_meant else word)
    return changed


def _from_here(name: str) -> str:
    whole = os.path.join(Path.cwd(), os.path.expanduser(name))
    return whole if os.path.exists(whole) else name


def code_files(words: Sequence[str]) -> list[Path]:
    """The user's program and scripts. Other files may be data that grow, or the program's logs."""
    program, *arguments = map(Path, for_another_folder(words))
    scripts = [path for path in arguments if path.suffix.lower() in _SCRIPTS]
    # A program that is found on the PATH stays a bare name.
    return [path for path in [program, *scripts] if path.is_absolute() and os.path.isfile(path)]
