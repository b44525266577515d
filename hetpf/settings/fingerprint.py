"""A short name for everything that decides a run's result."""

import ast
import functools
import hashlib
import json
import operator
from pathlib import Path
from typing import Any

from hetpf.settings.corrections import corrections_of
from hetpf.settings.fields import walk
from hetpf.settings.paths import input_files
from hetpf.settings.schema import Config

# A change of this outdates every stored run. A correction belongs in corrections.py instead.
_REVISION = 1
COSMETIC_KEYS = ("threads", "output.progress", "output.checkpoint_seconds", "format_version")


def fingerprint(config: Config) -> str:
    """Keys at their default are left out, so that a new key does not outdate stored runs."""
    settings: dict[str, Any] = {}
    default = Config()
    for key, _ in walk(Config):
        read = operator.attrgetter(key)
        if key not in COSMETIC_KEYS and read(config) != read(default):
            settings[key] = read(config)
    contents = [_digest(file) for _, path in input_files(config) for file in _with_imports(path)]
    text = json.dumps(
        [_REVISION, _sorted(settings), contents, *corrections_of(config)], default=str
    )
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted(((str(key), _sorted(item)) for key, item in value.items()), key=repr)
    return value


def _digest(path: Path) -> str:
    status = path.stat()
    return _content_digest(path.resolve(), status.st_mtime_ns, status.st_size)


@functools.cache
def _content_digest(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _with_imports(path: Path) -> list[Path]:
    """The file and, if it is Python, the files in or below its folder that it imports."""
    found = [path]
    for file in found if path.suffix == ".py" else ():
        try:
            nodes = list(ast.walk(ast.parse(file.read_bytes())))
        except (SyntaxError, ValueError):
            continue  # loading it will say so
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                base = file.parent if getattr(node, "level", 0) else path.parent
                base = base.joinpath(*(getattr(node, "module", None) or "").split("."))
                for stem in [
                    base,
                    *(base.joinpath(*alias.name.split(".")) for alias in node.names),
                ]:
                    files = Path(f"{stem}.py"), stem / "__init__.py"
                    found += [other for other in files if other.is_file() and other not in found]
    return found
