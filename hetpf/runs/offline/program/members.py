"""Advance all members to the next analysis, in parallel, and judge those that fail."""

import re
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from hetpf.errors import InputError, without_colours
from hetpf.models.failures import beyond_share, most_replaced
from hetpf.parallel.workers import Died
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.program.member import Advanced, MemberTask
from hetpf.runs.offline.program.schedule import Moment
from hetpf.settings.command import filled, for_another_folder
from hetpf.settings.fingerprint import read_files
from hetpf.settings.schema import Config
from hetpf.store.cycles import CycleFolder
from hetpf.user_code.source_files import file_digest

_LOG_LINES, _LOG_BYTES = 5, 600
_LACKS_A_FILE = re.compile("no such file|not found|can(no|')t open", re.IGNORECASE)


class Forecasted(NamedTuple):
    # The members that failed twice, and what to tell the user of all that failed.
    failed: list[int]
    notes: list[str]
    # In how many seconds at least one program was running.
    seconds: float
    warnings: Sequence[str] = ()


class Members:
    """The members of a program. `names` are their files' names within a cycle's folders."""

    def __init__(self, config: Config, names: list[Path], executors: Executors) -> None:
        self._config, self._names, self._executors = config, names, executors
        self._most_failed = most_replaced(config.replace_failed, len(names))
        code = [file for key, file in read_files(config) if key == "offline.advance"]
        self._code = {file.absolute(): file_digest(file) for file in code}

    def advance(
        self,
        folders: tuple[CycleFolder, CycleFolder],
        times: tuple[Moment, Moment],
        variables: list[str],
        progress: Callable[[float], None],
    ) -> Forecasted:
        """Go from the analysis in the first folder to the forecast in the second."""
        folder = folders[1]
        if folder.members().get("end") != times[1].text:
            folder.remove()
            folder.note(end=times[1].text)
        noted = folder.members().get("forecasted")
        failed = noted["failed"] if noted else []
        # A failure may have been an outage. It stands only once an analysis has been built on it.
        stands = (folder.analysis / self._names[0]).exists() and len(failed) <= self._most_failed
        if not noted or (failed and not stands):
            folder.note(forecasted=None)
            noted = self._run(folders, times, variables, progress)._asdict()
            folder.note(forecasted=noted)
        return Forecasted(**noted)

    def _run(
        self,
        folders: tuple[CycleFolder, CycleFolder],
        times: tuple[Moment, Moment],
        variables: list[str],
        progress: Callable[[float], None],
    ) -> Forecasted:
        place, members = folders[1].path, range(len(self._names))
        token = _new_token(place)
        tasks = [self._task(member, folders, times, variables, token) for member in members]
        done: dict[int, Advanced] = {}
        failed: list[int] = []
        with self._executors.for_programs(place) as workers:
            try:
                for member, result in workers.as_completed(MemberTask.run, tasks):
                    is_dead = isinstance(result, Died)
                    done[member] = Advanced([(str(result), place)]) if is_dead else result
                    if not done[member].is_sound:
                        failed.append(member)
                    if failed and len(failed) > self._most_failed:
                        raise self._too_many(self._told(member, done[member]), len(failed))
                    progress(len(done) / len(tasks))
            finally:
                token.unlink(missing_ok=True)
        notes = [
            f"{self._told(member, each)}. It "
            + ("worked on a second try" if each.is_sound else "was replaced from the others")
            for member, each in sorted(done.items())
            if each.faults
        ]
        seconds = _covered([span for each in done.values() for span in each.spans])
        warnings = [
            f"offline.advance returned {', '.join(variables)} unchanged for member {member}: check "
            "that the program advances {input}, and writes the result to {output}"
            for member, each in sorted(done.items())
            if each.is_sound and each.is_unchanged
        ]
        return Forecasted(sorted(failed), notes, seconds, warnings[:1])

    def _task(
        self,
        member: int,
        folders: tuple[CycleFolder, CycleFolder],
        times: tuple[Moment, Moment],
        variables: list[str],
        token: Path,
    ) -> MemberTask:
        start, end = times
        values = {"start": start.text, "end": end.text, "member": str(member)}
        return MemberTask(
            words=for_another_folder(filled(self._config.offline.advance or (), values)),
            code=self._code,
            analysis=folders[0].analysis / self._names[member],
            forecast=folders[1].forecast / self._names[member],
            folder=folders[1].path / f"member{member:0{len(str(len(self._names) - 1))}}",
            start=start,
            end=end,
            variables=variables,
            time_limit=self._config.offline.time_limit,
            token=token,
        )

    def _told(self, member: int, advanced: Advanced) -> str:
        fault, log = advanced.faults[-1]
        twice = " twice" if len(advanced.faults) > 1 else ""
        return f"member {member} ({self._names[member]}) failed{twice}: {fault}{_end_of(log)}"

    def _too_many(self, told: str, count: int) -> InputError:
        share = self._config.replace_failed
        cure = "set replace_failed"
        if share:
            cure = "raise replace_failed" + beyond_share(count, share, len(self._names))
        if _LACKS_A_FILE.search(told):
            told += ". It runs in a new folder, so it needs whole paths, in quotes if with spaces"
        return InputError(f"{told}. Mend that and give the same command again, or {cure}")


def _new_token(folder: Path) -> Path:
    """A file whose removal stops this command's programs, also on other machines.

    A killed command's file is removed now, since its tasks on Dask would go on without it.
    """
    for earlier in folder.glob(".running-*"):
        earlier.unlink()
    token = folder / f".running-{uuid.uuid4().hex}"
    token.touch()
    return token


def _end_of(log: Path) -> str:
    if not log.is_file():
        return ""
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - _LOG_BYTES, 0))
        text = without_colours(file.read().decode(errors="replace"))
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    place = log.relative_to(Path.cwd()) if log.is_relative_to(Path.cwd()) else log
    if not lines:
        return f". {place} is empty"
    return f". {place} ends with: {' | '.join(lines[-_LOG_LINES:])}"


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of the union of these spans of time."""
    seconds, reached = 0.0, 0.0
    for start, end in sorted(spans):
        seconds += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return seconds
