"""The command of `offline.advance`: a program and its arguments, with placeholders.

It is cut into words before any placeholder is filled, and no shell ever sees it. So a path stays
one argument, whatever it holds.
"""

# Unlike pathlib, os.path neither respells a word nor raises on one that is too long for a name.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113, PTH117, PTH118

import contextlib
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
from hetpf.user_code.source_files import is_installed, source_files

PLACEHOLDERS = ("input", "output", "start", "end", "member")
_PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)\}")
_OF_A_SHELL = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(&[12])?")
_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".m", ".pl", ".jar", ".js", ".rb", ".csh")
# How a script begins, and a program or library of Linux or macOS.
_START_OF_CODE = re.compile(rb"#! ?/|\x7fELF|\xcf\xfa\xed\xfe|\xca\xfe\xba\xbe")
_SYSTEM_FOLDERS = ("/bin", "/sbin", "/usr/bin", "/usr/sbin")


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
    """The words, with those placeholders filled that `values` has."""
    return [_PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), word) for word in words]


def for_another_folder(words: Sequence[str]) -> list[str]:
    """The words, with the whole path of each file that they name from here."""
    return with_paths(words, _from_here)


def with_paths(words: Sequence[str], change: Callable[[str], str]) -> list[str]:
    """Apply `change` to each word, or to the value in --option=value, where that gives a file."""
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
    """The user's programs and scripts, wherever the command names them, as behind mpirun.

    Other files may be data that grow, or the program's logs.
    """
    names = [name for word in for_another_folder(words) for name in _names_in(word)]
    files: list[Path] = []
    for number, name in enumerate(names):
        path = name if "/" in name else _own_program(name)
        if names[number - 1] == "-m" and name.replace(".", "_").isidentifier():
            module = dict.fromkeys([*source_files(name), *source_files(f"{name}.__main__")])
            files += [file for file in module if not is_installed(file)]
        elif os.path.isabs(path) and os.path.isfile(path) and (number == 0 or _is_code(path)):
            files.append(Path(path))
    return files


def _names_in(word: str) -> list[str]:
    """List the names in a word, which may be a command, as after sh -c, or hold one: MODEL=path."""
    if not os.path.isfile(word):
        with contextlib.suppress(ValueError):
            return [part.rpartition("=")[2].rstrip(";") for part in shlex.split(word)]
    return [word]


def _own_program(name: str) -> str:
    """The path of a program on the PATH, or "" if it is installed software.

    An upgrade of Python or of mpirun should not start a run afresh.
    """
    path = shutil.which(name)
    if path is None or name.startswith("python"):
        return ""
    folder = Path(path).parent
    is_environment = any((folder.parent / mark).exists() for mark in ("pyvenv.cfg", "conda-meta"))
    is_own = Path(path).stat().st_uid == os.getuid() and str(folder) not in _SYSTEM_FOLDERS
    return path if is_own and not is_environment else ""


def _is_code(path: str) -> bool:
    with contextlib.suppress(OSError), Path(path).open("rb") as file:
        return path.lower().endswith(_SCRIPTS) or bool(_START_OF_CODE.match(file.read(4)))
    return False
