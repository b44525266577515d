"""The files that a cycling run leaves beside result.json."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hetpf.cycle.lag import LaggedUpdate
from hetpf.cycle.sources import TwinSource
from hetpf.cycle.statistics import block_means
from hetpf.runs.online.continuing import keys_of_estimate
from hetpf.runs.online.setup import Setup
from hetpf.settings.schema import Config
from hetpf.store.observation_report import REPORT, write_report
from hetpf.store.series import SERIES, write_series

if TYPE_CHECKING:
    import xarray

_MOST_SERIES_POINTS = 2000


def output_names(config: Config) -> list[str]:
    names = [SERIES]
    if config.stores_states:
        names += ["analysis.nc", "ensemble.nc"]
    if config.forecast_time:
        names.append("forecast.nc")
    if config.output.export:
        names += ["observations.csv", "truth.nc"]
    if config.observations.file and config.cycles != 0:
        names.append(REPORT)
    return names


def analysis_dataset(setup: Setup) -> "xarray.Dataset":
    """The stored states and the scores of all finished cycles, spin-up included."""
    from hetpf.store.trajectories import states_dataset

    run = setup.assimilation
    assert run.trajectories is not None
    arrays = {name: array[: run.done] for name, array in run.trajectories.arrays.items()}
    arrays.pop("observed", None)
    dataset = states_dataset(setup.config.model, "time", arrays, time=run.source.times[: run.done])
    taken = {*dataset.variables, *dataset.dims}  # the user may have named a record so
    scores = {name: ("time", values) for name, values in run.series().items() if name not in taken}
    return dataset.assign(scores).assign_attrs(_clock(setup.config), spinup=run.spinup)


def forecast_dataset(setup: Setup) -> "xarray.Dataset | None":
    """The statistics of the forecast after the last observation, if the run got that far."""
    from hetpf.store.trajectories import states_dataset

    if setup.free_forecast is None:
        return None
    times, arrays = setup.free_forecast
    dataset = states_dataset(setup.config.model, "time", arrays, time=times)
    return dataset.assign_attrs(_clock(setup.config))


def observed_dataset(setup: Setup) -> "xarray.Dataset":
    """A row for each observation that the filter saw."""
    import xarray

    stored = setup.assimilation.trajectories
    assert stored is not None
    return xarray.Dataset(
        {name: ("observation", column[: stored.count]) for name, column in stored.columns.items()}
    )


def _clock(config: Config) -> dict[str, str]:
    clock = {name: getattr(config.observations, name) for name in ("time_origin", "time_unit")}
    return {name: value for name, value in clock.items() if value is not None}


def write_outputs(setup: Setup, folder: Path) -> list[str]:
    """Returns the names of the files."""
    run, names = setup.assimilation, output_names(setup.config)
    series = {"cycle": np.arange(1.0, run.done + 1), "time": run.source.times[: run.done]}
    series |= run.series()
    thinned = {name: block_means(values, _MOST_SERIES_POINTS) for name, values in series.items()}
    write_series(folder / SERIES, thinned)
    if run.trajectories is not None:
        _write_states(setup, folder)
    if setup.config.output.export:
        _export(setup, folder)
    if setup.free_forecast is None and "forecast.nc" in names:
        names.remove("forecast.nc")
    if REPORT in names:
        write_report(folder / REPORT, run.scores.observations.report())
    return names


def _write_states(setup: Setup, folder: Path) -> None:
    from hetpf.store.last_ensemble import Estimate, Window, write_last_ensemble
    from hetpf.store.trajectories import (
        ANALYSIS,
        ENSEMBLE,
        FORECAST,
        OBSERVED,
        states_dataset,
        write_dataset,
    )

    config, run = setup.config, setup.assimilation
    write_dataset(folder / ANALYSIS, analysis_dataset(setup), {OBSERVED: observed_dataset(setup)})
    members = {"ensemble": run.last_states()}
    last = states_dataset(config.model, "member", members, time=run.update.time)
    history = run.main.calibration.history() if run.main.calibration else {}
    estimates = {}
    for row, (name, values) in enumerate(run.main.parameter_values().items()):
        own = {key: numbers.item(row) for key, numbers in history.items()}
        estimates[name] = Estimate(values, own, keys_of_estimate(config, name))
    last = last.assign_attrs(_clock(config))
    main, source = run.main, run.source
    # A run that has stopped early has simulated its truth further than it got.
    is_at_end = run.done == source.times.size
    truth = source.truths[-1] if is_at_end and isinstance(source, TwinSource) else None
    window = (
        Window(main.window, [main.earlier, *main.noises])
        if isinstance(main, LaggedUpdate)
        else None
    )
    write_last_ensemble(folder / ENSEMBLE, last, estimates, main.filter.memory(), truth, window)
    forecast = forecast_dataset(setup)
    if forecast is not None:
        write_dataset(folder / FORECAST, forecast)


def _export(setup: Setup, folder: Path) -> None:
    from hetpf.inputs.observation_files.reading import write_observations
    from hetpf.store.trajectories import TRUTH, states_dataset, write_dataset

    run, twin = setup.assimilation, setup.assimilation.source
    assert (
        run.trajectories is not None
        and isinstance(twin, TwinSource)
        and twin.first_truth is not None
    )
    times, arrays = twin.times[: run.done], run.trajectories.arrays
    rows = np.array([twin.network_at(cycle).rows for cycle in range(run.done)], dtype=int)
    values = arrays["observed"][: run.done].ravel()
    variances = np.full(values.size, setup.config.observations.stated_variance)
    write_observations(
        folder / "observations.csv",
        times.repeat(twin.count),
        rows.ravel(),
        values,
        variances,
    )
    truth = {"truth": np.vstack([twin.first_truth, arrays["truth"][: run.done]])}
    dataset = states_dataset(setup.config.model, "time", truth, time=[setup.start, *times])
    write_dataset(folder / TRUTH, dataset.assign_attrs(spinup=run.spinup))
