"""One analysis for a model outside Python: NetCDF forecast in, NetCDF analysis out."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hetpf.cycle.field_watch import no_spread_warning
from hetpf.errors import DivergenceError, InputError
from hetpf.inputs.model_files.analysis_files import analysis_paths, pending_copies
from hetpf.inputs.model_files.forecast import (
    Forecast,
)
from hetpf.observations.diagnostics import STATUSES, ObservationLog
from hetpf.observations.placement import Placement
from hetpf.runs.offline.reading import NAME_CURE, observed_names, read_inputs
from hetpf.runs.offline.tiles.analysis import TiledAnalysis
from hetpf.runs.offline.tiles.executors import Threads
from hetpf.settings.paths import forecast_files
from hetpf.settings.schema import Config
from hetpf.store.maps import MAPS, Maps
from hetpf.store.observation_report import REPORT, write_report
from hetpf.store.tiles import TILES, remove_tiles


def run_offline(
    config: Config, folder: Path, progress: Callable[[float, float], None] = lambda *_: None
) -> dict[str, Any]:
    """Write the analysis into folder/analysis, and return its entries for result.json."""
    files = forecast_files(config.offline)
    targets = analysis_paths(files, folder / "analysis", [Path(str(config.observations.file))])
    scratch = folder.absolute() / TILES
    with Threads(config.threads) as threads:
        forecast, placement, heights = read_inputs(config, files, threads)
        analysis = TiledAnalysis(config, forecast, placement, scratch, threads, progress)
        try:
            scores, noted = analysis.run(heights)
        except (InputError, DivergenceError):
            analysis.discard_unless_begun()
            raise
        noted += no_spread_warning([f"'{name}'" for name in forecast.without_spread])
        if not scores["observations_used"]:
            noted.append("no observation can be used, so the analysis is the forecast")
        elif config.vertical_radius and not config.offline.may_change:
            missed = observed_names(placement.table, forecast, config) - analysis.digest.changed
            noted += [
                f"no level of '{name}' is within reach of an observation, so it stays as forecast: "
                "raise vertical_radius, which is in the unit of the levels"
                for name in sorted(missed - set(forecast.without_spread))
            ]
        for message in noted:
            warnings.warn(message, stacklevel=2)
        reported = threads.meanwhile(lambda: write_report(folder / REPORT, analysis.log.report()))
        with pending_copies(forecast.files, targets) as copies:
            analysis.write(copies)
            _add_sites(analysis.digest.maps, forecast, placement, analysis.log)
            analysis.digest.maps.write(folder / MAPS)
            reported()
    remove_tiles(scratch)
    outputs = [target.relative_to(folder).as_posix() for target in targets]
    return {"outputs": [*outputs, REPORT, MAPS]} | scores


def _add_sites(maps: Maps, forecast: Forecast, placement: Placement, log: ObservationLog) -> None:
    numbers = placement.table.field_numbers([field.name for field in forecast.fields], NAME_CURE)
    used = log.statuses == STATUSES.index("used")
    for number, field in enumerate(forecast.fields):
        if (
            field.space
            and placement.sites is not None
            and (seen := used & (numbers == number)).any()
        ):
            maps.add_sites(field.name, placement.sites[seen])
