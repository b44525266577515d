"""result.json, which marks a run as finished."""

import json
import math
import platform
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hetpf import __version__
from hetpf.errors import InputError
from hetpf.files import write_text
from hetpf.settings.schema import Config
from hetpf.user_code.object_digest import object_name

FORMAT_VERSION = 1
RESULT = "result.json"
_PACKAGES = ("numpy", "scipy", "numba", "POT", "hydra-core")


def check_version(path: Path, found: Any, known: int) -> None:
    if not isinstance(found, int | float) or not found <= known:
        raise InputError(f"{path} has format version {found}, and this is {known}: upgrade hetpf")


def _strict(value: Any) -> Any:
    """Make a value strict JSON: NaN becomes null, and infinity a text that the config reads."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else object_name(value)


def config_values(config: Any) -> dict[str, Any]:
    """Turn a config into nested dictionaries. Unlike `asdict`, do not copy the user's objects."""
    values = {}
    for field in fields(config):
        value = getattr(config, field.name)
        values[field.name] = config_values(value) if "section" in field.metadata else value
    return values


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(
        _strict({"format_version": FORMAT_VERSION} | content), indent=1, default=_plain
    )
    write_text(path, text + "\n")


def read_json(path: Path) -> dict[str, Any] | None:
    """Read one of our JSON files, or return None if it is missing or damaged."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or "format_version" not in content:
        return None
    check_version(path, content["format_version"], FORMAT_VERSION)
    return content


def write_result(
    folder: Path, config: Config, fingerprint: str, summary: dict[str, Any]
) -> dict[str, Any]:
    result = dict.fromkeys(["status", "rmse", "rmse_stderr"]) | {"seconds": 0.0} | summary
    versions = {"python": platform.python_version(), "hetpf": __version__}
    versions |= {name: version(name) for name in _PACKAGES}
    result |= {"fingerprint": fingerprint, "config": config_values(config), "versions": versions}
    write_json(folder / RESULT, result)
    return result


def finished_result(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    """Return this very run's stored result if it is whole. A failed run is worth another try."""
    result = read_json(folder / RESULT)
    if not result or result.get("fingerprint") != fingerprint or result["status"] == "failed":
        return None
    is_whole = all((folder / name).exists() for name in result.get("outputs", []))
    return result if is_whole else None


def earlier_files(folder: Path, fingerprint: str) -> dict[Path, Path]:
    """Map the files of another run in this folder to the paths where they are to be kept."""
    result = read_json(folder / RESULT)
    if not result or result.get("fingerprint", fingerprint) == fingerprint:
        return {}
    home = folder / "earlier" / Path(result["fingerprint"]).name
    stems = "run", "parameters", "leads", "forecast", "states", "maps", "fit", "stations"
    figures = [stem + end for stem in stems for end in (".png", ".pdf", ".gif")]
    names = [RESULT, *result.get("outputs", []), *figures]
    return {folder / name: home / name for name in names if (folder / name).exists()}
