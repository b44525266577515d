"""The folder `cycles/` of a run with `offline.advance`, from which the same command goes on.

    history.npz              each finished cycle's scores. To write it is what finishes a cycle
    observation_report.csv   only grows. Each record of the history says which bytes are its rows
    rows/                    digests of the rows that each cycle got, named by its own digest
    0007/                    the cycle of this number, from 1
        member03-1/          where the program ran for member 3, at its first attempt, with log.txt
        forecast/            the outputs of the members that are finished
        members.json         the time that they are to reach, and how they fared
        before/memory.nc     what the filter had learnt before
        analysis/, maps.nc, ...   all that a single offline analysis writes
        again-5120/          a new analysis, which takes the old one's place once it is finished
        ahead/               the forecast of `forecast_time`, laid out like a cycle's

A finished cycle keeps its forecast until the next is finished. So it can be analysed again, if more
observations arrive for it. The user gets copies of these files, and may do anything with those.
"""

import contextlib
import io
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.errors import InputError
from hetpf.files import atomic_path, naming_lack_of_room, write_text
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.observation_report import REPORT
from hetpf.store.results import check_version, read_json, write_json

FORMAT_VERSION = 2
CYCLES = "cycles"
_SET_UP, _HISTORY = "set-up", "history.npz"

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

    @property
    def ahead(self) -> "CycleFolder":
        return CycleFolder(self.path / "ahead")

    def members(self) -> dict[str, Any]:
        """What has been noted of the members."""
        return read_json(self.path / "members.json") or {}

    def note(self, **entries: Any) -> None:
        write_json(self.path / "members.json", self.members() | entries)

    def remove(self) -> None:
        """Delete the folder, members.json first, so that a half-removed one counts for nothing."""
        (self.path / "members.json").unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)


def cycle_folder(folder: Path, cycle: int) -> CycleFolder:
    """The folder of a `cycle`, counted from 0, of the run in `folder`."""
    return CycleFolder(folder / CYCLES / f"{cycle + 1:04}")


class Cycles:
    """The cycles of the run in `folder` that have the fingerprint `set_up`, wherever they lie.

    Nothing on the disk changes before `take_up`.
    """

    def __init__(self, folder: Path, set_up: str) -> None:
        self.path, self._set_up = folder.absolute() / CYCLES, set_up
        home = folder if set_up_in(folder) == set_up else folder / "earlier" / set_up
        history = Checkpoint(home / CYCLES / _HISTORY, set_up)
        stored = history.load() or {"format_version": FORMAT_VERSION, "records": []}
        check_version(history.path, stored["format_version"], FORMAT_VERSION)
        self.records: list[Record] = stored["records"]

    def take_up(self) -> None:
        self._make_way(self._set_up)
        if self.records:
            self._replace_analysis()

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

    def unfinished(self, cycle: int) -> CycleFolder:
        """Return the folder for the next cycle's analysis, or for a new one of the last cycle."""
        if cycle == len(self.records):
            return self.folder(cycle)
        return CycleFolder(self.folder(cycle).path / f"again-{self.records[-1]['report_bytes']}")

    def finish(self, cycle: int, record: Record, row_digests: np.ndarray) -> None:
        """Make the `unfinished` analysis count. Until the history is saved, the old one does."""
        with atomic_path(self._rows_path(record)) as temporary:
            np.save(temporary, row_digests)
        start = self.records[-1]["report_bytes"] if self.records else 0
        path, own = self.path / REPORT, self.unfinished(cycle).path / REPORT
        with naming_lack_of_room(path), path.open("ab") as report, own.open("rb") as rows:
            report.truncate(start)
            shutil.copyfileobj(rows, report)
        record = record | {"report_start": start, "report_bytes": path.stat().st_size}
        for stale in self.folder(cycle + 1), self.folder(cycle).ahead:
            stale.remove()  # whose members began from another analysis
        records = [*self.records[:cycle], record]
        history = Checkpoint(self.path / _HISTORY, self._set_up)
        history.save({"format_version": FORMAT_VERSION, "records": records})
        self.records = records
        self._replace_analysis()

    def _replace_analysis(self) -> None:
        """Move a finished new analysis of the last cycle into its place, also after a kill."""
        folder = self.folder(len(self.records) - 1).path
        again = folder / f"again-{self.records[-1].get('report_start')}"
        for path in [path for path in again.rglob("*") if path.is_file()]:
            (folder / path.relative_to(again)).parent.mkdir(parents=True, exist_ok=True)
            path.replace(folder / path.relative_to(again))
        shutil.rmtree(again, ignore_errors=True)

    def row_digests(self, record: Record) -> np.ndarray | None:
        """Return the digests of a cycle's observations, or None for a cycle of format 1."""
        return np.load(self._rows_path(record)) if self._rows_path(record).exists() else None

    def _rows_path(self, record: Record) -> Path:
        return self.path / "rows" / f"{record['digest']}.npy"

    def remove_older(self, keeps_ensembles: bool) -> None:
        """Remove all that came before the last finished cycle."""
        for path in self.path.glob("[0-9]*"):
            if not path.name.isdecimal() or int(path.name) >= len(self.records):
                continue
            if not keeps_ensembles:
                shutil.rmtree(path, ignore_errors=True)
                continue
            for workplace in path.glob("member*-*"):
                shutil.rmtree(workplace, ignore_errors=True)

    def write_report(self, target: Path) -> None:
        """Write the rows of all finished cycles, with every column that any of them has."""
        import pandas as pd

        parts, end = [], 0
        with (self.path / REPORT).open("rb") as stored, target.open("wb") as report:
            first = stored.readline()
            for record in self.records:
                start, end = record.get("report_start", end), record["report_bytes"]
                stored.seek(start)
                # In format 1, only the first cycle has a header.
                header = stored.readline() if "report_start" in record or not start else first
                parts.append((header, stored.tell(), end))
            headers = sorted({header for header, *_ in parts}, key=lambda text: (-len(text), text))
            names = list(
                dict.fromkeys(",".join(each.decode().strip() for each in headers).split(","))
            )
            whole = ",".join(names).encode() + b"\n"
            report.write(whole)
            for header, start, end in parts:
                stored.seek(start)
                rows = stored.read(end - start)
                if header != whole:
                    table = pd.read_csv(io.BytesIO(header + rows), dtype=str, na_filter=False)
                    table = table.reindex(columns=names)
                    rows = table.to_csv(header=False, index=False, lineterminator="\n").encode()
                report.write(rows)


def set_up_in(folder: Path) -> str | None:
    """The set-up's fingerprint of the cycles in a run's folder, if it has any."""
    with contextlib.suppress(OSError):
        return Path((folder / CYCLES / _SET_UP).read_text(encoding="utf-8")).name
    return None


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    while target.exists():
        target = target.with_name(f"{target.name}+")
    source.rename(target)
