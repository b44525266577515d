"""Advance one member, and check what it wrote. This runs in a thread, or on a worker of Dask."""

import contextlib
import itertools
import math
import shutil
import time
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.errors import InputError
from hetpf.files import naming_lack_of_room
from hetpf.inputs.calendars import Date
from hetpf.inputs.classic_netcdf import DamagedFileError
from hetpf.inputs.model_files.pieces import PART_ENTRIES
from hetpf.inputs.model_files.times import Time, only_time, record_at
from hetpf.inputs.model_files.view import FileVariable, ModelFile, open_model_file
from hetpf.inputs.netcdf import read_floats
from hetpf.models.failures import LARGEST
from hetpf.parallel.file_workers import netcdf_lock
from hetpf.runs.offline.program.process import StoppedError, run_program
from hetpf.runs.offline.program.schedule import Moment
from hetpf.settings.command import filled
from hetpf.user_code.source_files import file_digest, stamp_of

LOG = "log.txt"
_ATTEMPTS = 2
# As a share of the time between two analyses. Files may hold their time in single precision.
_TIME_SLACK = 1e-3


@dataclass
class Advanced:
    """How a member has fared."""

    # What went wrong in each attempt that failed, and its log.
    faults: list[tuple[str, Path]] = field(default_factory=list)
    # When each attempt's program started and ended.
    spans: list[tuple[float, float]] = field(default_factory=list)
    is_sound: bool = False
    # Whether its forecast has the very values of its analysis.
    is_unchanged: bool = False


@dataclass(frozen=True)
class MemberTask:
    """One member's forecast from `start` to `end`. All paths are absolute."""

    # The command, with all placeholders filled but {input} and {output}.
    words: list[str]
    # The digests of the program's files when the run began.
    code: dict[Path, str]
    analysis: Path
    forecast: Path
    # Each attempt runs in a new folder of this name and a number.
    folder: Path
    start: Moment
    end: Moment
    variables: list[str]
    time_limit: float | None
    # The task is wanted for as long as this file exists.
    token: Path

    def run(self) -> Advanced:
        advanced = Advanced()
        if self.forecast.exists() and self._judge(advanced) is None:
            return advanced  # an earlier command has made it
        for _ in range(_ATTEMPTS):
            if not self.token.exists():
                raise StoppedError(f"the run in {self.folder.parent} was stopped")
            self.forecast.unlink(missing_ok=True)
            folder = self._new_folder()
            fault = self._attempt(folder, advanced)
            if fault is None:
                break
            advanced.faults.append((fault, folder / LOG))
        return advanced

    def _new_folder(self) -> Path:
        """A new folder, so that nothing from an earlier attempt passes for this one's output."""
        for attempt in itertools.count(1):
            folder = self.folder.with_name(f"{self.folder.name}-{attempt}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
        return folder

    def _attempt(self, folder: Path, advanced: Advanced) -> str | None:
        given, written = (folder / (name + self.analysis.suffix) for name in ("input", "output"))
        # A copy, since many models change their restart in place.
        with naming_lack_of_room(given):
            shutil.copyfile(self.analysis, given)
        words = filled(self.words, {"input": str(given), "output": str(written)})
        stamps, started = self._stamps_of_code(), time.time()
        fault = run_program(words, folder / LOG, self.time_limit, self.token.exists)
        advanced.spans.append((started, time.time()))
        self._stamps_of_code(stamps)
        if fault is None and not written.is_file():
            fault = f"it wrote no {written.name}, the file that {{output}} names"
        if fault is not None:
            return fault
        # At once, so that a kill cannot lose it. It is checked whenever it is found there.
        self.forecast.parent.mkdir(parents=True, exist_ok=True)
        if written.is_symlink():
            shutil.copyfile(written, folder / "linked")
            (folder / "linked").replace(written)
        written.replace(self.forecast)
        fault = self._judge(advanced)
        if fault is None:
            given.unlink(missing_ok=True)
        else:
            self.forecast.replace(written)
        return fault

    def _stamps_of_code(self, earlier: dict[Path, Any] | None = None) -> dict[Path, Any]:
        """Require the run's own program. The `earlier` stamps betray an edit that was undone."""
        stamps = {file: file.is_file() and stamp_of(file) for file in self.code}
        for file, stamp in (earlier or stamps).items():
            if not stamp or stamp != stamps[file] or file_digest(file) != self.code[file]:
                raise InputError(
                    f"offline.advance ({file}) changed while the run was using it, or differs on "
                    "a worker: give the same command again once the file is complete"
                )
        return stamps

    def _judge(self, advanced: Advanced) -> str | None:
        """The fault of the forecast's file, or None. A sound one is noted in `advanced`."""
        try:
            with (
                netcdf_lock,
                open_model_file(self.analysis) as old,
                open_model_file(self.forecast) as new,
            ):
                before, after = _at(old, self.start), _at(new, self.end)
                fault = self._fault_of_values(before, after, advanced)
                fault = fault or self._fault_of_time(before, after)
                advanced.is_sound = fault is None
                return fault
        except DamagedFileError:
            return "its output is empty, damaged or cut short"
        except InputError as error:
            return f"its output cannot be read ({str(error).replace(str(self.forecast), 'it')})"

    def _fault_of_values(
        self, before: ModelFile, after: ModelFile, advanced: Advanced
    ) -> str | None:
        advanced.is_unchanged = True
        for name in self.variables:
            old, new = before.variables[name], after.variables.get(name)
            if new is None:
                return f"its output lacks the variable '{name}'"
            if old.long_dimensions() != new.long_dimensions():
                return (
                    f"its output has '{name}' in the shape {new.shape} and not {old.shape}, or "
                    f"lacks the time {self.end.text}"
                )
            (old_count, old_checksum), (count, checksum) = _survey(old), _survey(new)
            if count < old_count:
                return f"its output is not finite in '{name}', or beyond {LARGEST:g}"
            advanced.is_unchanged &= checksum == old_checksum
        return None

    def _fault_of_time(self, before: ModelFile, after: ModelFile) -> str | None:
        stated, length = only_time(after), self.end.number - self.start.number
        gap = None if stated is None else self.end.gap_to(stated)
        is_wrong = stated is not None and stated == only_time(before)
        if gap is not None:
            is_wrong = abs(gap) > _TIME_SLACK * length
        if is_wrong:
            found = f"its output states the time {_as_text(stated)}, and not {self.end.text}"
            return f"{found}, which is {{end}}"
        return None


def _at(file: ModelFile, moment: Moment) -> ModelFile:
    """The file's record at this moment, if it holds several."""
    return file.at(record_at(file, moment.date) or record_at(file, moment.number))


def _as_text(time: Time | None) -> str:
    return time.isoformat() if isinstance(time, Date) else f"{time:.15g}"


def _survey(variable: FileVariable) -> tuple[int, int]:
    """The number of sound values, and a checksum of all. Slab by slab, to bound the memory."""
    shape, whole = variable.shape, variable.index()
    leading = next(n for n in range(len(shape) + 1) if math.prod(shape[n:]) <= PART_ENTRIES)
    count = checksum = 0
    for slab in np.ndindex(shape[:leading]):
        cuts = [(cut.start or 0) + at for cut, at in zip(whole, slab, strict=False)]
        values = read_floats(variable.stored, (*cuts, *whole[leading:]))
        count += int(np.count_nonzero(np.abs(values) < np.float64(LARGEST)))
        checksum = zlib.crc32(np.ascontiguousarray(values).data, checksum)
    return count, checksum
