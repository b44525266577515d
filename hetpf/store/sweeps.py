"""A sweep's folder: the list of its runs, and their reports of progress."""

import contextlib
import csv
import hashlib
import io
import shutil
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple, Self

from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_text
from hetpf.store.results import RESULT, read_json, write_json

MANIFEST, TABLE = "sweep.json", "rmse.csv"
_PROGRESS = "progress"


class StoredSweep(NamedTuple):
    experiment: str
    # The finished runs' results, each with its grid's label as `group`.
    results: list[dict[str, Any]]
    unfinished: int
    # Runs of earlier sweeps in this folder, which are not among `results`.
    others: int


def write_manifest(folder: Path, experiment: str, groups: dict[str, str]) -> None:
    """`groups` has each run's folder, and the label of its grid."""
    write_json(folder / MANIFEST, {"experiment": experiment, "runs": groups})


def read_sweep(folder: Path, everything: bool) -> StoredSweep:
    manifest = read_json(folder / MANIFEST)
    if manifest is None or not isinstance(manifest.get("runs"), dict):
        if any(folder.glob(f"runs/*/{RESULT}")):
            warnings.warn(
                f"{folder / MANIFEST} is damaged or missing, so all runs in the folder are taken: "
                "the sweep's command writes it again",
                stacklevel=2,
            )
        manifest, everything = {"experiment": "", "runs": {}}, True
    stored = [f"runs/{path.parent.name}" for path in sorted(folder.glob(f"runs/*/{RESULT}"))]
    others = {name: "" for name in stored if name not in manifest["runs"]}
    groups = manifest["runs"] | (others if everything else {})
    results = [
        result | {"group": group, "folder": name}
        for name, group in groups.items()
        if (result := read_json(folder / name / RESULT))
    ]
    left_out = 0 if everything else len(others)
    return StoredSweep(manifest["experiment"], results, len(groups) - len(results), left_out)


def _column(folder: Path, name: str) -> list[str]:
    """Of the folder's table; empty if that cannot be read."""
    try:
        return [row[name] or "" for row in csv.DictReader(io.StringIO(read_text(folder / TABLE)))]
    except (InputError, KeyError):
        return []


def longest_run(folder: Path) -> int:
    """The most cycles in the folder's table, or 0."""
    return max((int(text) for text in _column(folder, "cycles") if text.isdecimal()), default=0)


def keep_table_without_runs(folder: Path) -> Path | None:
    """Copy the table and its figures aside if the runs here could not rebuild it. Returns where."""
    if all((folder / name).is_dir() for name in _column(folder, "folder")):
        return None
    digest = hashlib.sha256((folder / TABLE).read_bytes()).hexdigest()[:12]
    home = folder / "earlier" / digest
    home.mkdir(parents=True, exist_ok=True)
    for path in [folder / TABLE, *folder.glob("*.png")]:
        shutil.copyfile(path, home / path.name)
    return home


class ProgressFile:
    """Call it with the work done and the total. It keeps their ratio in the run's folder."""

    def __init__(self, folder: Path) -> None:
        self._path, self._written = folder / _PROGRESS, time.monotonic()

    def __call__(self, done: float, total: float) -> None:
        if time.monotonic() > self._written + 1:
            with contextlib.suppress(OSError):  # a full disk is no reason to stop here
                self._path.write_text(f"{done / total:.4f}")
            self._written = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._path.unlink(missing_ok=True)


def read_progress(folder: Path) -> float:
    with contextlib.suppress(OSError, ValueError):
        return float((folder / _PROGRESS).read_text())
    return 0.0
