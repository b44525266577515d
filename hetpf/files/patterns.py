"""Expand the file names and patterns of offline.forecast."""

import glob
import re
from pathlib import Path

from hetpf.config.schema import OfflineConfig
from hetpf.errors import InputError


def forecast_files(settings: OfflineConfig) -> list[Path]:
    """The files in the order listed. A pattern's matches are sorted, with 2 before 10."""
    if settings.forecast is None:
        raise InputError("no forecast is given: set offline.forecast to a NetCDF file or a pattern")
    files: dict[Path, Path] = {}
    for entry in settings.forecast:
        for path in _expand(Path(entry).expanduser()):
            if not path.is_file():
                raise InputError(
                    f"offline.forecast: {path} is not a file; give files, or a pattern such as "
                    "'forecast/*.nc'"
                )
            if path.resolve() in files:
                raise InputError(f"offline.forecast names {path} twice: list each member once")
            files[path.resolve()] = path
    return list(files.values())


def _expand(pattern: Path) -> list[Path]:
    # A name that exists is meant literally, even if it holds brackets.
    if pattern.exists():
        return [pattern]
    names = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 (the pattern may be absolute)
    if not names:
        raise InputError(f"offline.forecast: no file matches {pattern}; check the path")
    return [Path(name) for name in sorted(names, key=_natural_order)]


def _natural_order(name: str) -> tuple[list[str | int], str]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)], name
