"""The folder `cycles/` of a run with `offline.advance`, from which the same command goes on.

    history.npz              each finished cycle's scores. To write it is what finishes a cycle
    observation_report.csv   their rows, and perhaps more of a cycle that was not finished
    0007/                    the cycle of this number, from 1
        member03-1/          where the program ran for member 3, at its first attempt, with log.txt
        forecast/            the outputs of the members that are finished
        members.json         the time that they are to reach, and which of them failed
        before/memory.nc     what the filter had learnt before
        analysis/, maps.nc, ...   all that a single offline analysis writes

A finished cycle keeps its forecast until the next is finished. So it can be analysed again, if more
observations arrive for it.
"""

import contextlib
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.files import atomic_path, naming_lack_of_room, write_text
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.observation_report import REPORT
from hetpf.store.results import check_version, read_json, write_json

FORMAT_VERSION = 1
CYCLES = "cycles"
_SET_UP = "set-up"

# What is kept of a cycle, by name: numbers, text and arrays. The names are part of the format.
Record = dict[str, Any]


@dataclass(frozen=True)
class CycleFolder:
    path: Path

    @property
    def forecast(self) -> Path:
        return self.path / "forecast"

    @property
    def analysis(self) -> Path:
        return self.path / "analysis"

    @property
    def before(self) -> Path:
        return self.path / "before"

    def members(self) -> dict[str, Any]:
        """What has been noted of them."""
        return read_json(self.path / "members.json") or {}

    def note(self, **entries: Any) -> None:
        write_json(self.path / "members.json", self.members() | entries)

    def remove(self) -> None:
        """The note goes first, so that a half-removed folder counts for nothing."""
        (self.path / "members.json").unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)


def cycle_folder(folder: Path, cycle: int) -> CycleFolder:
    """Of the run in `folder`. `cycle` counts from 0."""
    return CycleFolder(folder / CYCLES / f"{cycle + 1:04}")


class Cycles:
    """Those of the run in `folder`. Later observations do not change the fingerprint `set_up`."""

    def __init__(self, folder: Path, set_up: str) -> None:
        self.path = folder.absolute() / CYCLES
        self._make_way(set_up)
        self._history = Checkpoint(self.path / "history.npz", set_up)
        stored = self._history.load() or {"format_version": FORMAT_VERSION, "records": []}
        check_version(self._history.path, stored["format_version"], FORMAT_VERSION)
        self.records: list[Record] = stored["records"]

    def _make_way(self, set_up: str) -> None:
        """The cycles of another set-up are kept under earlier/, and come back with its command."""
        found, earlier = set_up_in(self.path.parent), self.path.parent / "earlier"
        if found == set_up:
            return
        if found is not None:
            _move(self.path, earlier / found / CYCLES)
        elif any(self.path.glob("[!.]*")):
            raise InputError(
                f"{self.path} is not a folder of hetpf's: choose another hydra.run.dir"
            )
        shutil.rmtree(self.path, ignore_errors=True)
        if set_up_in(earlier / set_up) == set_up:
            _move(earlier / set_up / CYCLES, self.path)
        else:
            write_text(self.path / _SET_UP, set_up)

    def folder(self, cycle: int) -> CycleFolder:
        return cycle_folder(self.path.parent, cycle)

    def finish(self, record: Record) -> None:
        """The next cycle, whose report is in its folder."""
        size = self.records[-1]["report_bytes"] if self.records else 0
        path, own = self.path / REPORT, self.folder(len(self.records)).path / REPORT
        with naming_lack_of_room(path), path.open("ab") as report, own.open("rb") as rows:
            report.truncate(size)
            if size:
                rows.readline()
            shutil.copyfileobj(rows, report)
        self._save([*self.records, record | {"report_bytes": path.stat().st_size}])

    def reopen_last(self) -> None:
        self.folder(len(self.records)).remove()  # whose members began from that analysis
        self._save(self.records[:-1])

    def _save(self, records: list[Record]) -> None:
        self._history.save({"format_version": FORMAT_VERSION, "records": records})
        self.records = records

    def remove_older(self, keeps_ensembles: bool) -> None:
        """All that came before the last finished cycle."""
        for path in self.path.glob("[0-9]*"):
            if not path.name.isdecimal() or int(path.name) >= len(self.records):
                continue
            if not keeps_ensembles:
                shutil.rmtree(path, ignore_errors=True)
                continue
            for workplace in path.glob("member*-*"):
                shutil.rmtree(workplace, ignore_errors=True)

    def write_report(self, target: Path) -> None:
        with atomic_path(target) as temporary:
            shutil.copyfile(self.path / REPORT, temporary)
            os.truncate(temporary, self.records[-1]["report_bytes"])


def set_up_in(folder: Path) -> str | None:
    """That of the cycles in a run's folder, if it has any."""
    with contextlib.suppress(OSError):
        return Path((folder / CYCLES / _SET_UP).read_text(encoding="utf-8")).name
    return None


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    while target.exists():
        target = target.with_name(f"{target.name}+")
    source.rename(target)


def publish(source: Path, target: Path) -> None:
    """A second name for the file, which takes no room, or else a copy."""
    with atomic_path(target) as temporary:
        try:
            temporary.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, temporary)
