"""Advance all members to the next analysis, in parallel, and judge those that fail."""

import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hetpf.errors import InputError, without_colours
from hetpf.models.failures import beyond_share, most_replaced
from hetpf.parallel.workers import Died
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.program.member import Advanced, MemberTask
from hetpf.runs.offline.program.schedule import Moment
from hetpf.settings.command import filled, for_another_folder
from hetpf.settings.schema import Config
from hetpf.store.cycles import CycleFolder

_LOG_LINES, _LOG_BYTES = 5, 600
_LACKS_A_FILE = re.compile("no such file|not found|can(no|')t open", re.IGNORECASE)


class Forecasted(NamedTuple):
    # The members that failed twice, and what to tell the user of all that failed.
    failed: list[int]
    notes: list[str]
    # In how many seconds at least one program was running.
    seconds: float


class Members:
    """`names` are those of their files, within a cycle's folders."""

    def __init__(self, config: Config, names: list[Path], executors: Executors) -> None:
        self._config, self._names, self._executors = config, names, executors

    def advance(
        self,
        folders: tuple[CycleFolder, CycleFolder],
        times: tuple[Moment, Moment],
        variables: list[str],
        progress: Callable[[float], None],
    ) -> Forecasted:
        """From the analysis in the first folder to the forecast in the second."""
        folder = folders[1]
        if folder.members().get("end") != times[1].text:
            folder.remove()
            folder.note(end=times[1].text, failed={})
        most = most_replaced(self._config.replace_failed, len(self._names))
        # Those that an earlier command has replaced stay so, or the numbers might differ.
        failed = {int(member): told for member, told in folder.members()["failed"].items()}
        if len(failed) > most:
            failed = {}
            folder.note(failed=failed, forecasted=None)
        if not folder.members().get("forecasted"):
            forecasted = self._run(folders, times, variables, failed, progress)
            folder.note(forecasted=forecasted._asdict())
        return Forecasted(**folder.members()["forecasted"])

    def _run(
        self,
        folders: tuple[CycleFolder, CycleFolder],
        times: tuple[Moment, Moment],
        variables: list[str],
        failed: dict[int, str],
        progress: Callable[[float], None],
    ) -> Forecasted:
        """`failed` tells why, by member. It grows."""
        folder, count = folders[1], len(self._names)
        token, notes = _new_token(folder.path), []
        spans: list[tuple[float, float]] = []
        wanted = [member for member in range(count) if member not in failed]
        tasks = [self._task(member, folders, times, variables, token) for member in wanted]
        with self._executors.for_programs(folder.path) as workers:
            try:
                results = workers.as_completed(MemberTask.run, tasks)
                for done, (number, advanced) in enumerate(results, 1):
                    member = wanted[number]
                    if isinstance(advanced, Died):
                        advanced = Advanced([(str(advanced), folder.path)], False, [])
                    spans += advanced.spans
                    if not advanced.is_sound:
                        failed[member] = self._told(member, advanced)
                        if len(failed) > most_replaced(self._config.replace_failed, count):
                            raise self._too_many(failed[member], len(failed))
                        folder.note(failed=failed)
                    elif advanced.faults:
                        notes.append(f"{self._told(member, advanced)}. It worked on a second try")
                    progress(done / len(tasks))
            finally:
                token.unlink(missing_ok=True)
        notes += [f"{failed[member]}. It was replaced from the others" for member in sorted(failed)]
        return Forecasted(sorted(failed), notes, _covered(spans))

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

    That of a killed command is removed now, since its tasks on Dask would go on without it.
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
    """The length of their union."""
    seconds, reached = 0.0, 0.0
    for start, end in sorted(spans):
        seconds += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return seconds
