"""A sweep's folder: its manifest, the results of its runs, and their reports of progress.

The manifest, sweep.json, lists the runs of the latest command and records the sweep's design.
"""

import contextlib
import csv
import hashlib
import io
import shutil
import time
import warnings
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_text
from hetpf.store.results import RESULT, read_json, write_json

MANIFEST, TABLE = "sweep.json", "rmse.csv"
_PROGRESS = "progress"


SweepKind = Literal["grid", "comparison", "benchmarks", "search", "leaderboard", "single_step"]
# The labels of a search's runs: its trials, and the best of them again on a fresh seed.
TRIAL, WINNER = "search trial", "search winner"
# The label of a comparison's run is "case: option".
CASE_SEPARATOR = ": "
# That of a leaderboard's is "search winner: case: filter", and ends in this for a user's filter.
YOURS = " (yours)"


class Design(NamedTuple):
    """What a sweep was meant to be, which its finished runs alone do not tell."""

    kind: SweepKind
    # The keys that a grid lists several values of, or that a search searches. Never the seed.
    axes: list[str]


class StoredSweep(NamedTuple):
    experiment: str
    # None if the manifest is lost, or is from a release that did not record it.
    design: Design | None
    # The finished runs' results, each with its grid's label as `group`.
    results: list[dict[str, Any]]
    unfinished: int
    # Runs of earlier sweeps in this folder, which are not among `results`.
    left_out: int


def write_manifest(folder: Path, experiment: str, design: Design, labels: dict[str, str]) -> None:
    """Write sweep.json. `labels` maps each run's folder to the label of its grid."""
    write_json(folder / MANIFEST, {"experiment": experiment, **design._asdict(), "runs": labels})


def read_sweep(folder: Path, everything: bool) -> StoredSweep:
    """Read a sweep's results, and with `everything` also those of earlier sweeps in its folder."""
    stored = [f"runs/{path.parent.name}" for path in sorted(folder.glob(f"runs/*/{RESULT}"))]
    manifest = read_json(folder / MANIFEST)
    if manifest is None or not isinstance(manifest.get("runs"), dict):
        if stored:
            warnings.warn(
                f"{folder / MANIFEST} is damaged or missing, so all runs in the folder are taken: "
                "the sweep's command writes it again",
                stacklevel=2,
            )
        manifest, everything = {"experiment": "", "runs": {}}, True
    design = Design(manifest["kind"], manifest.get("axes", [])) if "kind" in manifest else None
    labels = manifest["runs"]
    earlier = [name for name in stored if name not in labels]
    if everything and earlier:
        labels = labels | dict.fromkeys(earlier, "")
        earlier = []
        # These runs have no case and no option.
        if design and design.kind in ("comparison", "benchmarks"):
            design = design._replace(kind="grid")
    results = []
    for name, label in labels.items():
        result = read_json(folder / name / RESULT)
        if result:
            results.append(result | {"group": label, "folder": name})
    unfinished = len(labels) - len(results)
    return StoredSweep(manifest["experiment"], design, results, unfinished, len(earlier))


def _column(folder: Path, name: str) -> list[str]:
    """Read one column of the folder's rmse.csv. It is empty if that cannot be read."""
    try:
        return [row[name] or "" for row in csv.DictReader(io.StringIO(read_text(folder / TABLE)))]
    except (InputError, KeyError):
        return []


def longest_run(folder: Path) -> int:
    """Return the most cycles of any run in the folder's rmse.csv, or 0."""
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
    """A progress callback that keeps the share of the work done in the run's folder."""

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
