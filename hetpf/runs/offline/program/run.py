"""Alternate the analysis with the user's program, until the observations end."""

import functools
import hashlib
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.cycle.streams import FILTER, MODEL_NOISE, stream
from hetpf.errors import DivergenceError, InputError, StorageError
from hetpf.inputs.model_files.analysis_files import analysis_paths
from hetpf.inputs.model_files.members import find_members
from hetpf.inputs.observation_files.window import analysis_time
from hetpf.kernels.compiling import compiler
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.one_cycle import Cycle
from hetpf.runs.offline.program.history import record_of, series_of, summary_of_cycles
from hetpf.runs.offline.program.members import Forecasted, Members
from hetpf.runs.offline.program.schedule import make_schedule
from hetpf.runs.offline.program.truth import truth_at
from hetpf.runs.offline.run import analyse_files
from hetpf.runs.offline.tiles.scoring import set_state
from hetpf.runs.user_files import InputWatch
from hetpf.settings.fingerprint import set_up_fingerprint
from hetpf.settings.observation_keys import MEMORY_FILE
from hetpf.settings.paths import forecast_files, input_files
from hetpf.settings.schema import Config
from hetpf.store.cycles import CYCLES, Cycles, Record, publish
from hetpf.store.maps import MAPS
from hetpf.store.observation_report import REPORT
from hetpf.store.series import SERIES, write_series


class ProgramRun:
    """Bad input raises InputError if it shows by the first analysis, and later fails the run."""

    def __init__(
        self, config: Config, folder: Path, inputs: InputWatch, executors: Executors
    ) -> None:
        self._folder, self._inputs, self._executors = folder, inputs, executors
        self._first_files = forecast_files(config.offline)
        self._targets = analysis_paths(
            self._first_files, folder / "analysis", [Path(str(config.observations.file))]
        )
        self._names = [target.relative_to(folder / "analysis") for target in self._targets]
        given = analysis_time(config.offline.time, config.observations.date_format)
        files, stated = find_members(self._first_files, config.offline, given, executors.files)
        if files.members != len(self._first_files):
            raise InputError(
                f"offline.advance needs one file for each member, but {self._first_files[0]} holds "
                f"{files.counts[0]}: split it, and give a pattern such as 'member*.nc'"
            )
        self._schedule = make_schedule(config, stated)
        inputs.require_unchanged()
        self._members = Members(config, self._names, executors)
        self.set_up, self._given = set_up_fingerprint(config), config
        # A file that counts in dates is asked for a date, even if the observations have numbers.
        self._has_dates = isinstance(stated, datetime)
        for key, path in input_files(config):
            if path.resolve().is_relative_to((folder / CYCLES).resolve()):
                raise InputError(
                    f"{key}={path} lies among the run's own cycles: choose another hydra.run.dir"
                )
        spinup = config.spinup or 0
        # With what came from the files filled in.
        self.config = replace(
            config,
            observations=self._schedule.settings,
            ensemble_size=files.members,
            spinup=spinup,
            cycles=len(self._schedule.moments) - spinup,
        )

    def take_up(self) -> None:
        """The cycles that earlier commands have finished."""
        self._cycles = Cycles(self._folder, self.set_up)
        records, moments = self._cycles.records, self._schedule.moments
        if len(records) > len(moments):
            raise InputError(
                f"{self._folder} holds {len(records)} cycles, and this run only {len(moments)}: "
                "raise cycles or restore the observations, or choose another hydra.run.dir"
            )
        for cycle, record in enumerate(records):
            if record["digest"] == self._digest(cycle, record):
                continue
            if cycle < len(records) - 1 or record["time"] != moments[cycle].number:
                truth = " or the truth" if self.config.truth.file else ""
                raise InputError(
                    f"the observations{truth} of cycle {cycle + 1}, at {record['text']}, have "
                    "changed since it was analysed: restore them, or choose another hydra.run.dir "
                    "to start again. Only those of the last cycle may change"
                )
            self._cycles.reopen_last()

    def run(self, progress: Callable[[float, float], None]) -> dict[str, Any]:
        """Returns the entries of result.json."""
        cycles, total = self._cycles, len(self._schedule.moments)
        summary: dict[str, Any] = {"status": "ok"}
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
        left_out = self._schedule.left_out(len(cycles.records))
        may_replace = self.config.replace_failed > 0
        summary |= summary_of_cycles(cycles.records, self.config.spinup or 0, left_out, may_replace)
        return summary | {"outputs": self._write_outputs(), "members": len(self._names)}

    def _run_cycle(self, cycle: int, progress: Callable[[float], None]) -> None:
        cycles, moments = self._cycles, self._schedule.moments
        started, folder = time.perf_counter() - compiler.seconds, cycles.folder(cycle)
        config, files, forecasted = self._given, self._first_files, Forecasted([], [], 0.0)
        last = cycles.records[-1] if cycle else None
        if last is not None:
            earlier = cycles.folder(cycle - 1)
            times = moments[cycle - 1], moments[cycle]
            forecasted = self._members.advance(
                (earlier, folder), times, last["variables"], progress
            )
            if not (folder.before / MEMORY_FILE).exists():
                publish(earlier.path / MEMORY_FILE, folder.before / MEMORY_FILE)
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
        cycles.finish(record | {"digest": self._digest(cycle, record)})
        cycles.remove_older(self.config.offline.keep_ensembles)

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
        folder = self._cycles.folder(cycle)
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

    def _digest(self, cycle: int, record: Record) -> str:
        """Of all that this cycle was given beside its forecast."""
        digest = hashlib.sha256(self._observed_digest(cycle).encode())
        truth = self._truth(cycle, record["scored"], record["dimensions"])
        if truth is not None:
            digest.update(truth.tobytes())
        return digest.hexdigest()[:16]

    def _write_outputs(self) -> list[str]:
        """Those of the last finished cycle, and the scores of all."""
        records = self._cycles.records
        last = self._cycles.folder(len(records) - 1)
        for name, target in zip(self._names, self._targets, strict=True):
            publish(last.analysis / name, target)
        for file in MAPS, MEMORY_FILE:
            publish(last.path / file, self._folder / file)
        self._cycles.write_report(self._folder / REPORT)
        times = np.array([record["time"] for record in records])
        series = {"cycle": np.arange(1.0, times.size + 1), "time": times} | series_of(records)
        write_series(self._folder / SERIES, series)
        analyses = [target.relative_to(self._folder).as_posix() for target in self._targets]
        return [*analyses, REPORT, MAPS, MEMORY_FILE, SERIES]
