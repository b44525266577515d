"""Find the Python files that a function of the user's depends on, without running them."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def source_files(source: str) -> list[Path]:
    """The file of `file.py` or `package.module`, and the files that it imports.

    Imports are followed within its own folder or package, and into other code that is not an
    installed library, such as a package on PYTHONPATH.
    """
    if source.endswith(".py"):
        found = [Path(source)]
        search = _ImportSearch(script_folder=Path(source).parent)
    else:
        found = _module_files(source, installed=True)[::-1]
        search = _ImportSearch(own_package=source.partition(".")[0])
    for file in found:  # which grows, until no import leads to a new file
        search.added_folders += _folders_added_to_path(file)
        for level, names in _imports(file):
            found += _new(search.files(file, level, names), found)
    return found


@dataclass
class _ImportSearch:
    """Finds the files to which the imports of one function's source may lead."""

    script_folder: Path | None = None
    # This one is followed even if it is installed.
    own_package: str = ""
    added_folders: list[Path] = field(default_factory=list)

    def files(self, importer: Path, level: int, names: list[str]) -> list[Path]:
        """The files of one import statement, which has `level` leading dots."""
        if level:
            package = importer.parent.joinpath(*[os.pardir] * (level - 1))
            return _files_under(package, names)
        files = _files_under(self.script_folder, names) if self.script_folder else []
        for name in names:
            is_beside_script = self.script_folder and _files_at(self.script_folder, name)
            if name and not is_beside_script:
                files += _module_files(name, installed=name.partition(".")[0] == self.own_package)
                added = [path for folder in self.added_folders for path in _files_at(folder, name)]
                files += [path for path in added if not is_installed(path)]
        return files


class Digest(NamedTuple):
    """The digest of a file's contents. `stamp`, its times and size, tells of a later change."""

    path: Path
    stamp: tuple[int, ...]
    digest: str


_digests: dict[Path, Digest] = {}


def stamp_of(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def take_digest(path: Path) -> Digest:
    stamp = stamp_of(path)
    with path.open("rb") as file:
        return Digest(path.resolve(), stamp, hashlib.file_digest(file, "sha256").hexdigest())


def has_digest(path: Path) -> bool:
    known = _digests.get(path.resolve())
    return known is not None and known.stamp == stamp_of(path)


def remember_digest(digest: Digest) -> None:
    """Keep a digest, which a worker may have taken."""
    _digests[digest.path] = digest


def file_digest(path: Path) -> str:
    if not has_digest(path):
        remember_digest(take_digest(path))
    return _digests[path.resolve()].digest


def is_installed(path: Path) -> bool:
    """Whether this is a library's file, of this environment or of any other on the path."""
    path = path.resolve()
    return any(
        folder == _STANDARD_LIBRARY
        or folder.name in ("site-packages", "dist-packages")
        or path.relative_to(folder).as_posix() in _recorded_files(folder)
        for folder in path.parents
    )


@functools.cache
def _recorded_files(folder: Path) -> set[str]:
    """What an installer put in a folder of any name, as with pip's --target."""
    with contextlib.suppress(OSError):
        records = [file.read_text(errors="replace") for file in folder.glob("*.dist-info/RECORD")]
        return {line.partition(",")[0] for record in records for line in record.splitlines()}
    return set()


def _folders_added_to_path(file: Path) -> list[Path]:
    """Guess the folders that a file adds to sys.path: those near itself, or that its strings name.

    A wrong guess costs little, since only files with the name of an import are taken from there.
    """
    code = file.read_bytes() if file.suffix == ".py" and file.is_file() else b""
    if b"sys.path" not in code:
        return []
    words = [os.fsdecode(word) for word in re.findall(rb"""(?=["']([^"'\n\0]+)["'])""", code)]
    starts = [*file.absolute().parents[:3], Path.cwd()]
    folders = [start / os.path.expanduser(word) for start in starts for word in ["", *words]]  # noqa: PTH111 (it never raises)
    return [folder for folder in folders if os.access(folder, os.X_OK) and folder.is_dir()]


def _new(files: list[Path], known: list[Path]) -> list[Path]:
    seen = {os.path.abspath(file) for file in known}  # noqa: PTH100 (it also folds "..")
    files = [Path(os.path.normpath(file)) for file in files]
    return [file for file in dict.fromkeys(files) if os.path.abspath(file) not in seen]  # noqa: PTH100


def _files_under(base: Path, names: list[str]) -> list[Path]:
    modules = [path for name in names for path in _files_at(base, name)]
    return modules + [path for name in names for path in _packages_above(base, name)]


def _files_at(base: Path, name: str) -> list[Path]:
    stem = base.joinpath(*name.split("."))
    return [file for file in (Path(f"{stem}.py"), stem / "__init__.py") if file.is_file()]


def _packages_above(base: Path, name: str) -> list[Path]:
    parts = name.split(".")
    files = [base.joinpath(*parts[:end], "__init__.py") for end in range(1, len(parts))]
    # An empty one decides nothing.
    return [file for file in files if file.is_file() and file.stat().st_size]


def _module_files(name: str, installed: bool) -> list[Path]:
    """The files of the packages above a module, and then its own."""
    top, _, rest = name.partition(".")
    spec = None
    if top != "hetpf":
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(top)  # which imports nothing, for a name without dots
    if spec is None:
        return []
    files = [Path(spec.origin)] if spec.origin and spec.has_location else []
    if rest:
        for folder in map(Path, spec.submodule_search_locations or []):
            files += _packages_above(folder, rest) + _files_at(folder, rest)
            # A compiled extension, such as f2py's.
            files += sorted(folder.glob(rest.replace(".", "/") + ".*so"))
    return [file for file in files if file.is_file() and (installed or not is_installed(file))]


def _imports(file: Path) -> list[tuple[int, list[str]]]:
    """List each import statement's number of leading dots, and the modules that it may mean."""
    return _parsed_imports(file.read_bytes()) if file.suffix == ".py" and file.is_file() else []


@functools.lru_cache(maxsize=1000)
def _parsed_imports(code: bytes) -> list[tuple[int, list[str]]]:
    try:
        nodes = ast.walk(ast.parse(code))
    except (SyntaxError, ValueError):
        return []  # loading it will say so
    imports = []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None) or ""
            names = [f"{module}.{alias.name}".lstrip(".") for alias in node.names]
            imports.append((getattr(node, "level", 0), [module, *names]))
    return imports
