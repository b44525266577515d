"""One analysis for a model outside Python: NetCDF forecast in, NetCDF analysis out."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hetpf.analysis.field_watch import no_spread_warning
from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.inputs.model_files.analysis_files import analysis_paths, pending
from hetpf.inputs.model_files.forecast import Forecast
from hetpf.observations.diagnostics import STATUSES, ObservationLog
from hetpf.observations.placement import Placement
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.reading import NAME_CURE, observed_names, read_inputs
from hetpf.runs.offline.state import Cycle
from hetpf.runs.offline.tiles.analysis import TiledAnalysis
from hetpf.runs.user_files import InputWatch
from hetpf.settings.observation_keys import MEMORY_FILE
from hetpf.settings.paths import forecast_files
from hetpf.settings.schema import Config
from hetpf.store.maps import MAPS, Maps
from hetpf.store.observation_report import REPORT
from hetpf.store.tiles import TILES, has_finished_work, remove_tiles

Progress = Callable[[float, float], None]


class Analysis(NamedTuple):
    """An analysis that has been written to its `targets`."""

    summary: dict[str, Any]
    forecast: Forecast
    tiled: TiledAnalysis
    targets: list[Path]

    def parameters(self) -> dict[str, Floats]:
        """The new values (members,) of each variable that is a single number."""
        files = self.forecast.files
        records = [files.records[files.source(file)] for file in range(len(files.paths))]
        written = replace(files, paths=self.targets, records=records, lost={})
        return {
            field.name: written.read_number(field)
            for field in self.forecast.fields
            if not field.axes
        }


def run_offline(
    config: Config,
    folder: Path,
    progress: Progress = lambda *_: None,
    inputs: InputWatch | None = None,
    executors: Executors | None = None,
    make_way: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Write the analysis into folder/analysis, and return its entries for result.json."""
    with contextlib.nullcontext(executors) if executors else Executors(config) as executors:
        inputs, files = inputs or InputWatch(config), forecast_files(config.offline)
        targets = analysis_paths(files, folder / "analysis", [Path(str(config.observations.file))])
        analysis = analyse_files(
            config, files, targets, folder, inputs, executors, progress, make_way=make_way
        )
    outputs = [target.relative_to(folder).as_posix() for target in targets]
    return {
        "outputs": [*outputs, REPORT, MAPS, MEMORY_FILE],
        "members": analysis.forecast.files.members,
    } | analysis.summary


def analyse_files(
    config: Config,
    files: list[Path],
    targets: list[Path],
    folder: Path,
    inputs: InputWatch,
    executors: Executors,
    progress: Progress = lambda *_: None,
    cycle: Cycle | None = None,
    make_way: Callable[[], None] = lambda: None,
) -> Analysis:
    """Write the analysis of each of the `files` to its target, and all else into `folder`.

    `make_way` is called once all files are complete, before any takes its place.
    """
    scratch = folder.absolute() / TILES
    config, files = executors.as_workers_see(config, files)
    forecast, placement, heights = read_inputs(config, files, executors, cycle)
    analysis = TiledAnalysis(config, forecast, placement, inputs, executors, progress, cycle)
    try:
        scores, noted = analysis.run(heights, scratch)
    except (InputError, DivergenceError):
        _discard_unless_begun(scratch)
        raise
    # Between the times of its observations, a cycling run may well have none.
    if cycle is None or cycle.table.values.size:
        noted += _unchanged_warnings(config, forecast, placement, analysis, scores)
    for message in noted:
        warnings.warn(message, stacklevel=2)
    outputs = [*targets, folder / REPORT, folder / MAPS, folder / MEMORY_FILE]
    with pending([path.absolute() for path in outputs]) as (*copies, report, maps, memory):
        analysis.write(copies, report)
        # All that the analysis has not changed was copied from the forecast just now.
        inputs.require_unchanged()
        _add_sites(analysis.totals.maps, forecast, placement, analysis.log)
        analysis.totals.maps.write(maps)
        analysis.memory.write(memory)
        make_way()
    executors.share(None)
    remove_tiles(scratch)
    return Analysis(scores, forecast, analysis, targets)


def _discard_unless_begun(scratch: Path) -> None:
    """Remove the scratch folder after bad input, unless it holds finished work."""
    if not has_finished_work(scratch):
        remove_tiles(scratch)
        with contextlib.suppress(OSError):
            scratch.parent.rmdir()


def _unchanged_warnings(
    config: Config,
    forecast: Forecast,
    placement: Placement,
    analysis: TiledAnalysis,
    scores: dict[str, Any],
) -> list[str]:
    """The warnings of fields that stay as forecast, though the user will expect a change."""
    noted = no_spread_warning([f"'{name}'" for name in forecast.without_spread])
    if not scores["observations_used"]:
        noted.append("no observation can be used, so the analysis is the forecast")
    elif config.vertical_radius and not config.offline.may_change:
        missed = observed_names(placement.table, forecast, config) - analysis.totals.changed
        noted += [
            f"no level of '{name}' is within reach of an observation, so it stays as forecast: "
            "raise vertical_radius, which is in the unit of the levels"
            for name in sorted(missed - set(forecast.without_spread))
        ]
    return noted


def _add_sites(maps: Maps, forecast: Forecast, placement: Placement, log: ObservationLog) -> None:
    numbers = placement.table.field_numbers([field.name for field in forecast.fields], NAME_CURE)
    used, withheld = (log.statuses == STATUSES.index(status) for status in ("used", "withheld"))
    for number, field in enumerate(forecast.fields):
        own = numbers == number
        if field.space and placement.sites is not None and (own & (used | withheld)).any():
            maps.add_sites(field.name, placement.sites[own & used], placement.sites[own & withheld])
