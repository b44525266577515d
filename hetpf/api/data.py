"""Let a DataFrame, a Dataset or an array stand where a key takes a file.

It is written to a file named after its contents. So it passes the same checks as any file, reaches
workers and cluster nodes, and enters the run's fingerprint.
"""

import functools
import hashlib
import io
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.errors import InputError
from hetpf.files import atomic_path
from hetpf.settings.paths import PATH_KEYS


class DataFiles:
    """The files in `folder` that stand for the caller's objects."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._objects: dict[str, Any] = {}

    def replace(self, keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        """Return `keys` with paths in place of the objects. `observations=table` means its file."""
        replaced = {}
        for name, value in keys.items():
            key = f"{prefix}{name}"
            items = value if isinstance(value, list) and value else [value]
            if f"{key}.file" in PATH_KEYS and all(map(_is_file_or_data, items)):
                value = {"file": value}
            if key in PATH_KEYS and isinstance(value, list):
                value = [self._write(key, item) if _is_data(item) else item for item in value]
            elif key in PATH_KEYS and _is_data(value):
                value = self._write(key, value)
            elif isinstance(value, Mapping) and not prefix:
                value = self.replace(value, f"{key}.")
            replaced[name] = value
        return replaced

    def restore(self, values: Any) -> Any:
        """A config with the objects back in place of their paths."""
        if isinstance(values, dict):
            return {name: self.restore(value) for name, value in values.items()}
        if isinstance(values, tuple):
            restored = tuple(map(self.restore, values))
            # A key that takes several files has made a tuple of a lone object.
            is_lone_object = len(values) == 1 and restored[0] is not values[0]
            return restored[0] if is_lone_object else restored
        return self._objects.get(values, values) if isinstance(values, str) else values

    def reword(self, message: str) -> str:
        """Speak of the object, and of its rows as `iloc` counts them."""
        for path, data in self._objects.items():
            place = rf"{re.escape(path)}(, lines? (?P<line>\d+))?"
            message = re.sub(place, functools.partial(_place_in, data), message)
        return message

    def _write(self, key: str, data: Any) -> str:
        content, suffix = _encoded(key, data)
        digest = hashlib.sha256(content).hexdigest()[:12]
        path = self._folder / f"{key.partition('.')[0]}-{digest}{suffix}"
        if not path.exists():
            with atomic_path(path) as temporary:
                temporary.write_bytes(content)
        self._objects[str(path)] = data
        return str(path)


def with_names(values: Any) -> Any:
    """A config with a word in place of each object, for a caption."""
    if isinstance(values, dict):
        return {name: with_names(value) for name, value in values.items()}
    if isinstance(values, tuple):
        return tuple(map(with_names, values))
    return _name_of(values) if _is_data(values) else values


def _place_in(data: Any, found: re.Match[str]) -> str:
    row = int(found["line"] or 0) - 2  # line 1 of its file is the header
    return f"the {_name_of(data)}, row {row}" if row >= 0 else f"the {_name_of(data)}"


def _name_of(data: Any) -> str:
    return type(data).__name__.replace("ndarray", "array")


def _is_file_or_data(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) or _is_data(value)


def _is_data(value: Any) -> bool:
    return isinstance(value, np.ndarray) or hasattr(value, "to_csv") or hasattr(value, "to_netcdf")


def _encoded(key: str, data: Any) -> tuple[bytes, str]:
    if hasattr(data, "to_netcdf"):
        with tempfile.TemporaryDirectory() as scratch:
            data.to_netcdf(Path(scratch, "data.nc"), engine="netcdf4")
            return Path(scratch, "data.nc").read_bytes(), ".nc"
    if key == "initial.file":
        try:
            members: Any = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
        except (TypeError, ValueError):
            raise InputError("the first ensemble must hold numbers only") from None
        buffer = io.BytesIO()
        np.save(buffer, np.ascontiguousarray(members))
        return buffer.getvalue(), ".npy"
    takes_table = key in ("observations.file", "model.inputs")
    if not takes_table or isinstance(data, np.ndarray):
        wanted = "a DataFrame with named columns" if takes_table else "a Dataset"
        raise InputError(f"{key} takes a path or {wanted}, not this {type(data).__name__}")
    return _as_table(data).to_csv(index=False, lineterminator="\n").encode(), ".csv"


def _as_table(data: Any) -> Any:
    """Return a Series or DataFrame as a table, with an index of times or a named one as columns."""
    table = data.to_frame(data.name or "value") if data.ndim == 1 else data
    # As doubles: a float32 is written with too few digits to be read back as the same number.
    table = table.astype({name: float for name, kind in table.dtypes.items() if kind == "float32"})
    if table.index.names == [None] and "time" not in table and table.index.dtype.kind in "fM":
        table = table.rename_axis("time")
    named = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(named) if named else table
