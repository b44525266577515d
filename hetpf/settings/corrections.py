"""Corrections of wrong results, each with a test for the runs that it can affect.

The names that apply to a run enter its fingerprint. So a stored run is computed again if a
correction applies to it, and all others stay valid. Add an entry for each correction, and never
rename or remove one.
"""

import re
from collections.abc import Callable
from pathlib import Path

from hetpf.settings.schema import Config

_NETCDF_MARKS = (b"CDF", b"\x89HDF")


def _observations_may_state_units(config: Config) -> bool:
    """NetCDF states them in attributes, and a table in brackets in its header."""
    if config.observations.file is None:
        return False
    with Path(config.observations.file).open("rb") as file:
        start = file.read(65_536)
    return start.startswith(_NETCDF_MARKS) or re.search(rb"[(\[]", start) is not None


CORRECTIONS: dict[str, Callable[[Config], bool]] = {
    "units, edges and times of model files": lambda config: config.task == "offline",
    "units and calendars of observations": _observations_may_state_units,
}


def corrections_of(config: Config) -> list[str]:
    return [name for name, applies in CORRECTIONS.items() if applies(config)]
