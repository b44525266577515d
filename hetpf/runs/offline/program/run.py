"""Alternate the analysis with the user's program, until the observations end."""

import functools
import hashlib
import shutil
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.streams import FILTER, MODEL_NOISE, stream
from hetpf.errors import DivergenceError, InputError, StorageError
from hetpf.files import atomic_path
from hetpf.inputs.calendars import Date
from hetpf.inputs.model_files.analysis_files import analysis_paths, pending
from hetpf.inputs.model_files.members import find_members
from hetpf.inputs.observation_files.window import analysis_time
from hetpf.kernels.compiling import compiler
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.program.history import record_of, series_of, summary_of_cycles
from hetpf.runs.offline.program.members import Forecasted, Members
from hetpf.runs.offline.program.schedule import compare_rows, make_schedule, row_digests
from hetpf.runs.offline.program.truth import truth_at
from hetpf.runs.offline.run import analyse_files
from hetpf.runs.offline.state import Cycle
from hetpf.runs.offline.tiles.scoring import set_state
from hetpf.runs.user_files import InputWatch
from hetpf.settings.fingerprint import set_up_fingerprint, version_of
from hetpf.settings.observation_keys import MEMORY_FILE
from hetpf.settings.paths import forecast_files, input_files
from hetpf.settings.schema import Config
from hetpf.store.cycles import CYCLES, CycleFolder, Cycles, Record
from hetpf.store.maps import MAPS
from hetpf.store.observation_report import REPORT
from hetpf.store.series import SERIES, write_series

_LATE = "too late for a finished cycle"


class ProgramRun:
    """Cycles a program. Bad input raises InputError by the first analysis, or fails the run."""

    def __init__(
        self, config: Config, folder: Path, inputs: InputWatch, executors: Executors
    ) -> None:
        self._folder, self._inputs, self._executors = folder, inputs, executors
        self._first_files = forecast_files(config.offline)
        others = [Path(str(config.observations.file))]
        targets = analysis_paths(self._first_files, folder / "analysis", others)
        self._names = [target.relative_to(folder / "analysis") for target in targets]
        given = analysis_time(config.offline.time, config.observations.date_format)
        files, stated = find_members(self._first_files, config.offline, given, executors.files)
        if files.members != len(self._first_files):
            raise InputError(
                f"offline.advance needs one file for each member, but {self._first_files[0]} holds "
                f"{files.counts[0]}: split it, and give a pattern such as 'member*.nc'"
            )
        if config.forecast_time:  # which refuses to overwrite an input
            analysis_paths(self._first_files, folder / "forecast", others)
        self.set_up, self._given = set_up_fingerprint(config), config
        self._cycles = Cycles(folder, self.set_up)
        self._schedule = make_schedule(config, stated, self._cycles.records)
        inputs.require_unchanged()
        self._members = Members(config, self._names, executors)
        # A file that counts in dates is asked for a date, even if the observations have numbers.
        self._has_dates = isinstance(stated, Date)
        for key, path in input_files(config):
            if path.resolve().is_relative_to((folder / CYCLES).resolve()):
                raise InputError(
                    f"{key}={path} lies among the run's own cycles: choose another hydra.run.dir"
                )
        spinup = config.spinup or 0
        # The config, with what came from the files filled in.
        self.config = replace(
            config,
            observations=self._schedule.settings,
            ensemble_size=files.members,
            spinup=spinup,
            cycles=len(self._schedule.moments) - spinup,
        )
        if len(self._cycles.records) > len(self._schedule.moments):
            raise InputError(
                f"{folder} holds {len(self._cycles.records)} cycles, and this run only "
                f"{len(self._schedule.moments)}: raise cycles, or choose another hydra.run.dir"
            )

    def run(
        self, progress: Callable[[float, float], None], make_way: Callable[[], None]
    ) -> dict[str, Any]:
        """Return the entries of result.json. `make_way` is called once the outputs are complete."""
        cycles, total = self._cycles, len(self._schedule.moments)
        summary: dict[str, Any] = {"status": "ok"}
        cycles.take_up()
        late = self._revisit()
        progress(len(cycles.records), total)
        try:
            for cycle in range(len(cycles.records), total):
                self._run_cycle(cycle, lambda share: progress(len(cycles.records) + share, total))
                progress(cycle + 1, total)
        except (InputError, DivergenceError, StorageError) as error:
            if not cycles.records:
                raise
            stopped = len(cycles.records) + 1
            reason = f"failed in cycle {stopped} of {total}: {error}"
            summary = {"status": "failed", "reason": reason, "stopped_cycle": stopped}
        cycles.remove_older(self.config.offline.keep_ensembles)
        ahead: list[Path] = []
        # After a failure no forecast is begun, but that of an earlier command still holds.
        is_made = cycles.folder(len(cycles.records) - 1).ahead.members().get("forecasted")
        if self.config.forecast_time and (summary["status"] == "ok" or is_made):
            try:
                ahead = self._forecast()
            except (InputError, StorageError) as error:
                reason = f"the cycles are finished, but the forecast after them failed: {error}"
                summary = {"reason": reason} | summary | {"status": "failed"}
        left_out, may_replace = self._left_out(late), self.config.replace_failed > 0
        summary |= summary_of_cycles(cycles.records, self.config.spinup or 0, left_out, may_replace)
        outputs = self._write_outputs(ahead, make_way)
        return summary | {"outputs": outputs, "members": len(self._names), "set_up": self.set_up}

    def _revisit(self) -> int:
        """Analyse the last cycle again if it has new rows. Return how many others came too late."""
        records, schedule = self._cycles.records, self._schedule
        # Without an interval, each of these would have had a cycle of its own.
        is_late = schedule.between(len(records)) & (self.config.offline.interval is None)
        for cycle, record in enumerate(records):
            digest, truth_digest = self._digests(cycle, record)
            if record["digest"] == digest:
                continue
            count = sum(record["counts"].values()) + sum(record["unused"].values())
            rows = compare_rows(
                schedule.observations(cycle), self._cycles.row_digests(record), count
            )
            if cycle == len(records) - 1 and not rows.has_dropped:
                self._run_cycle(cycle, lambda _: None)
            elif record.get("truth") not in (None, truth_digest):
                raise InputError(
                    f"the truth of cycle {cycle + 1}, at {record['text']}, has changed since it "
                    "was scored: restore truth.file, or choose another hydra.run.dir to start again"
                )
            else:
                is_late[schedule.rows(cycle)] = rows.is_late
        last = self._cycles.folder(len(records) - 1)
        if (
            records
            and (kept := self._cycles.records[-1].get("kept"))
            and kept != self._version_of(last)
        ):
            raise InputError(
                f"{last.analysis} has been changed, and the run goes on from there: restore it "
                f"from its copy in {self._folder / 'analysis'}"
            )
        if is_late.any():
            warnings.warn(
                f"{is_late.sum()} observation(s) came {_LATE}, and are skipped. The first is in "
                f"{schedule.table.where(int(is_late.argmax()))}",
                stacklevel=2,
            )
        return int(is_late.sum())

    def _left_out(self, late: int) -> dict[str, int]:
        """The number of rows that no finished cycle got, by reason."""
        schedule = self._schedule
        counts = {"before the first analysis": int(schedule.rows(0).start), _LATE: late}
        if self.config.offline.interval is not None:
            between = schedule.between(len(self._cycles.records))
            counts["outside observations.window"] = int(between.sum())
        return dict(schedule.table.left_out) | {why: n for why, n in counts.items() if n}

    def _run_cycle(self, cycle: int, progress: Callable[[float], None]) -> None:
        """Run the next cycle, or analyse the last one's forecast again."""
        cycles, moments = self._cycles, self._schedule.moments
        started, folder = time.perf_counter() - compiler.seconds, cycles.folder(cycle)
        config, files, forecasted = self._given, self._first_files, Forecasted([], [], 0.0)
        last = cycles.records[cycle - 1] if cycle else None
        if last is not None:
            if cycle == len(cycles.records):
                earlier, times = cycles.folder(cycle - 1), (moments[cycle - 1], moments[cycle])
                forecasted = self._members.advance(
                    (earlier, folder), times, last["variables"], progress
                )
                with atomic_path(folder.before / MEMORY_FILE) as copy:
                    shutil.copyfile(earlier.path / MEMORY_FILE, copy)
            else:
                forecasted = Forecasted(**folder.members()["forecasted"])
            files = [folder.forecast / name for name in self._names]
            offline = replace(config.offline, previous=str(folder.before))
            config = replace(config, offline=offline)
        record = self._analyse(cycle, config, files, last, forecasted.failed)
        record |= {
            "time": moments[cycle].number,
            "text": moments[cycle].text,
            "notes": forecasted.notes,
            "warnings": [*forecasted.warnings, *record["warnings"]],
            "model_seconds": forecasted.seconds,
            "seconds": time.perf_counter() - compiler.seconds - started,
        }
        record["digest"], record["truth"] = self._digests(cycle, record)
        if config.offline.keep_ensembles:  # which invites the user into these folders
            record["kept"] = self._version_of(cycles.unfinished(cycle))
        cycles.finish(cycle, record, row_digests(self._schedule.observations(cycle)))
        cycles.remove_older(self.config.offline.keep_ensembles)

    def _forecast(self) -> list[Path]:
        """Run the last analysis on for forecast_time, and return the sound members' names."""
        cycle = len(self._cycles.records) - 1
        last, start = self._cycles.folder(cycle), self._schedule.moments[cycle]
        end = start._replace(number=start.number + self.config.forecast_time)
        variables = self._cycles.records[-1]["variables"]
        forecasted = self._members.advance(
            (last, last.ahead), (start, end), variables, lambda _: None, "is left out"
        )
        for note in forecasted.notes:
            warnings.warn(f"in the forecast, {note}", stacklevel=2)
        return [name for at, name in enumerate(self._names) if at not in forecasted.failed]

    def _analyse(
        self, cycle: int, config: Config, files: list[Path], last: Record | None, failed: list[int]
    ) -> Record:
        moment, table = self._schedule.moments[cycle], self._schedule.observations(cycle)
        # The streams of a run in memory, so that the two agree also where the filter draws.
        rng = stream(config.seed, FILTER)
        if last is not None:
            set_state(rng, last["generator"])
        given = Cycle(
            time=moment.date if self._has_dates and moment.date else moment.time,
            table=table,
            rng=rng,
            seed=[MODEL_NOISE, config.seed, cycle],
            given_up=failed,
            scored=last["scored"] if last else None,
            truth=functools.partial(self._truth, cycle),
        )
        inputs = self._inputs.for_cycle(f"{self.set_up}, {self._observed_digest(cycle)}, {failed}")
        folder = self._cycles.unfinished(cycle)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            targets = [folder.analysis / name for name in self._names]
            analysis = analyse_files(
                config, files, targets, folder.path, inputs, self._executors, cycle=given
            )
        messages = dict.fromkeys(str(warning.message) for warning in caught)
        return record_of(analysis) | {"warnings": list(messages)}

    def _truth(self, cycle: int, name: str, dimensions: dict[str, int]) -> Floats | None:
        if self.config.truth.file is None:
            return None
        return truth_at(
            Path(self.config.truth.file), self._schedule.moments[cycle], name, dimensions
        )

    def _observed_digest(self, cycle: int) -> str:
        table = self._schedule.observations(cycle)
        return f"{self._schedule.moments[cycle].text}, {table.digest()}"

    def _digests(self, cycle: int, record: Record) -> tuple[str, str]:
        """Return digests of all that this cycle was given beside its forecast, and of its truth."""
        digest = hashlib.sha256(self._observed_digest(cycle).encode())
        truth = self._truth(cycle, record["scored"], record["dimensions"])
        if truth is None:
            return digest.hexdigest()[:16], ""
        digest.update(truth.tobytes())
        return digest.hexdigest()[:16], hashlib.sha256(truth.tobytes()).hexdigest()[:16]

    def _version_of(self, folder: CycleFolder) -> str:
        return version_of(filter(Path.exists, (folder.analysis / name for name in self._names)))

    def _write_outputs(self, ahead: list[Path], make_way: Callable[[], None]) -> list[str]:
        """Copy the last cycle's files and the members `ahead`, and write all cycles' scores."""
        records = self._cycles.records
        last = self._cycles.folder(len(records) - 1)
        sources = {f"analysis/{name.as_posix()}": last.analysis / name for name in self._names}
        sources |= {f"forecast/{name.as_posix()}": last.ahead.forecast / name for name in ahead}
        sources |= {file: last.path / file for file in (MAPS, MEMORY_FILE)}
        times = np.array([record["time"] for record in records])
        series = {"cycle": np.arange(1.0, times.size + 1), "time": times} | series_of(records)
        outputs = [*sources, REPORT, SERIES]
        with pending([self._folder / name for name in outputs]) as (*copies, report, scores):
            for source, copy in zip(sources.values(), copies, strict=True):
                shutil.copyfile(source, copy)
            self._cycles.write_report(report)
            write_series(scores, series)
            make_way()
        return outputs
