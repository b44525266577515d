"""The levels of a forecast's field, from the files of all its members."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hetpf.geometry.fields import Field, Levels
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.grid_files import with_grid
from hetpf.inputs.model_files.levels import physical_levels
from hetpf.inputs.model_files.times import Time, at_time
from hetpf.settings.observation_keys import OfflineConfig


def levels_of(
    files: Sequence[Path],
    field: Field,
    member: str | None,
    time: Time | None,
    settings: OfflineConfig,
) -> Field:
    """The field with the depths, heights or pressures of its entries, averaged over members."""
    means: list[Levels] = []
    for count, path in enumerate(files, 1):
        with (
            netcdf.open_netcdf(path) as whole,
            with_grid(at_time(whole, member, time), settings) as dataset,
        ):
            found = physical_levels(dataset, field, member)
        if not found:
            return field
        pairs = zip(means or found, found, strict=False)
        means = [_running_mean(mean, each, count) for mean, each in pairs]
    return replace(field, levels=tuple(means))


def _running_mean(mean: Levels, latest: Levels, count: int) -> Levels:
    values, *limits = (
        old + (new - old) / count
        for old, new in zip(
            (mean.values, *mean.limits), (latest.values, *latest.limits), strict=True
        )
    )
    return replace(mean, values=values, limits=tuple(limits))
