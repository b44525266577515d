"""result.json, which marks a run as finished."""

import json
import math
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.files.atomic import write_text

FORMAT_VERSION = 1
RESULT = "result.json"


def check_version(path: Path, found: Any, known: int) -> None:
    if not isinstance(found, int | float) or not found <= known:
        raise InputError(f"{path} has format version {found}, and this is {known}: upgrade hetpf")


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: the one becomes null, the other text that the config reads."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(_strict({"format_version": FORMAT_VERSION} | content), indent=1, default=str)
    write_text(path, text + "\n")


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or "format_version" not in content:
        return None
    check_version(path, content["format_version"], FORMAT_VERSION)
    return content


def finished_result(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    """The stored result of this very run. A failed run is worth another try, so it has none."""
    result = read_json(folder / RESULT)
    if result and result.get("fingerprint") == fingerprint and result["status"] != "failed":
        return result
    return None
