"""Checkpoints: a tree of plain values as JSON, and its arrays, in one .npz file. No pickles."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.files import atomic_path
from hetpf.store.results import check_version

FORMAT_VERSION = 3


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
        """Return the saved state, or None if this run has no sound checkpoint."""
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
        if tree["fingerprint"] != self.fingerprint:
            return None
        if tree["format_version"] == 1:
            _upgrade_from_first_version(tree["state"])
        if tree["format_version"] <= 2:
            _upgrade_from_second_version(tree["state"])
        return tree["state"]


def _upgrade_from_first_version(state: dict[str, Any]) -> None:
    """Upgrade in place. Version 1 kept any memory in two parts, the update's and the log's."""
    scores, update = state["scores"], state["update"]
    log = scores.setdefault("observations", {})
    log["out_of_reach"] = scores.pop("unused")
    checked = {}
    if "times_seen" in log:
        checked = {"analyses": log.pop("times_seen"), "recent_misses": log.pop("recent_misses")}
        local = log.pop("local_excess")
        checked["local_misses"] = local if local.any() else 0.0
    side_by_side = [update[name] for name in ("lower", "main", "higher") if name in update]
    for each in side_by_side or [update]:
        extra_variance, ratio = each.pop("learned", (0.0, 1.0))
        each["memory"] = checked | {"extra_variance": extra_variance, "innovation_ratio": ratio}
        if each.get("bounds"):
            each["bounds"] = dict(zip(("analyses", "counts"), each["bounds"], strict=True))


def _upgrade_from_second_version(state: dict[str, Any]) -> None:
    """Upgrade in place. Version 2 kept what alpha=auto learnt beside its filters' memories."""
    update = state.get("update", {})
    if "rung" in update:
        tuned = {"alpha_rung": update.pop("rung"), "alpha_leads": update.pop("leads")}
        for name in "lower", "main", "higher":
            update[name]["memory"] |= tuned
