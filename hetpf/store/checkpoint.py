"""Checkpoints: a tree of plain values as JSON, and its arrays, in one .npz file. No pickles."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.atomic import atomic_path
from hetpf.store.results import check_version

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """The checkpoint of the run with this fingerprint."""

    path: Path
    fingerprint: str

    def save(self, state: dict[str, Any]) -> None:
        arrays: dict[str, Any] = {}

        def set_aside(array: Any) -> dict[str, str]:
            name = f"array{len(arrays)}"
            arrays[name] = array
            return {"__array__": name}

        tree = {"format_version": FORMAT_VERSION, "fingerprint": self.fingerprint, "state": state}
        text = json.dumps(tree, default=set_aside)
        with atomic_path(self.path) as temporary:
            np.savez(temporary, tree=text, **arrays)

    def load(self) -> dict[str, Any] | None:
        """None if there is no sound checkpoint of this run, which then starts afresh."""
        try:
            with self.path.open("rb") as file, np.load(file) as arrays:
                tree = json.loads(
                    str(arrays["tree"]),
                    object_hook=lambda node: (
                        arrays[node["__array__"]] if "__array__" in node else node
                    ),
                )
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        check_version(self.path, tree["format_version"], FORMAT_VERSION)
        return tree["state"] if tree["fingerprint"] == self.fingerprint else None
