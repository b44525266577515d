"""The keys under `observations` for which the file leaves nothing to do."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hetpf.errors import InputError
from hetpf.inputs.netcdf import is_netcdf
from hetpf.inputs.observation_files.window import read_from
from hetpf.inputs.roles import AXES
from hetpf.settings.schema import Config


def idle_keys(config: Config) -> Iterator[tuple[str, str]]:
    """Yield the name of each key that has no effect on this file, and the reason."""
    settings, file = config.observations, str(config.observations.file)
    try:
        with warnings.catch_warnings(action="ignore"):
            columns = read_from(None, settings, None)
    except InputError:
        return  # the run will say what is wrong with it
    roles, places = columns.by_role, {"index", *AXES}
    if roles.keys() & {"station", "variable", *places}:
        yield from dict.fromkeys(["indices", "stride"], f"{file} says what is observed").items()
    errors = roles.get("variance", roles.get("std"))
    if errors is not None and not np.isnan(errors[columns.remaining]).any():
        yield "variance", f"{file} gives every row its own error"
    # Only the file's own columns have a unit: a wide table has got its places from this key.
    looks_up = "station" in roles and not columns.units.keys() & places
    entries = (settings.stations or {}).values()
    if not (looks_up or any(isinstance(entry, dict) and "withhold" in entry for entry in entries)):
        yield "stations", f"{file} has no station without a place"
    if not (columns.is_dated or settings.time_origin or config.offline.time or config.model.inputs):
        yield "date_format", f"{file} has no dates"
    if is_netcdf(Path(file)) and not (config.model.inputs or config.initial.file):
        yield from dict.fromkeys(["decimal", "encoding"], f"{file} is no text").items()
