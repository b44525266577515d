"""Quick looks at a run's input files, by which `corrections.py` tells whether one concerns it.

Each errs towards yes. A stored fingerprint depends on its answers, so none may ever change.
"""

import contextlib
import functools
import gzip
import re
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hetpf.user_code.source_files import file_digest

_NETCDF_MARKS = (b"CDF", b"\x89HDF")
_ZIP_MARK, _GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
_STATING = {"standard_name", "formula_terms", "axis", "cartesian_axis", "positive", "coordinates"}
_RANGES = {"valid_range", "valid_min", "valid_max"}
_LATER_FILL_VALUES = (-999.9, -999.99, -9999.9)


def start_of(name: str | None) -> bytes:
    if name is None:
        return b""
    with Path(name).open("rb") as file:
        return file.read(65_536)


def is_workbook(name: str | None) -> bool:
    start = start_of(name)
    if name is not None and start.startswith(_GZIP_MARK):
        with contextlib.suppress(OSError, EOFError, zlib.error), gzip.open(name) as file:
            start = file.read(4)
    return start.startswith(_ZIP_MARK)


def may_have_units_in_header(name: str | None) -> bool:
    """Whether the file may state units: NetCDF does so in attributes, and a table in brackets."""
    start = start_of(name)
    return start.startswith(_NETCDF_MARKS) or re.search(rb"[(\[]", start) is not None


def may_have_words(name: str | None) -> bool:
    """Whether words, such as units, may stand below a table's header. An e may be in a number."""
    start = start_of(name)
    if start.startswith((*_NETCDF_MARKS, _ZIP_MARK, _GZIP_MARK)) or b"\0" in start:
        return True
    return re.search(rb"(?i)[a-df-z%]", start.partition(b"\n")[2]) is not None


def any_variable(paths: Iterable[Path], test: Callable[[Any], bool]) -> bool:
    """Whether any of these files is NetCDF, and has a variable that passes the test."""
    netcdf = [path for path in paths if start_of(str(path)).startswith(_NETCDF_MARKS)]
    return any(variables_that(path, test) for path in netcdf)


def variables_that(path: Path, test: Callable[[Any], bool]) -> set[str]:
    return {name for name, holds in _answers(path, file_digest(path), test).items() if holds}


@functools.cache
def _answers(path: Path, _digest: str, test: Callable[[Any], bool]) -> dict[str, bool]:
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset:
            answers: dict[str, bool] = {}
            for group in dataset, *dataset.groups.values():
                for name, variable in group.variables.items():
                    answers[name] = answers.get(name, False) or test(variable)
            return answers
    except (OSError, RuntimeError, ValueError):
        return {}  # the run will say what is wrong with it


def states_a_role(variable: Any) -> bool:
    """Whether CF's attributes, a unit, or a latitude that is no axis tell the variable's role."""
    unit = str(getattr(variable, "units", "")).lower()
    is_plain_axis = variable.dimensions == (variable.name,) and unit.startswith("deg")
    is_placing = unit.startswith("deg") or variable.name.lower().startswith(("lat", "lon"))
    is_scaled_axis = variable.dimensions == (variable.name,) and unit[:1].isdigit()
    is_stated = bool(_STATING & set(variable.ncattrs())) or "since" in unit
    return is_stated or is_scaled_axis or (is_placing and not is_plain_axis)


def is_packed_with_range_of_floats(variable: Any) -> bool:
    import numpy as np

    ranges = [variable.getncattr(name) for name in _RANGES & set(variable.ncattrs())]
    has_floats = any(np.asarray(ends).dtype.kind == "f" for ends in ranges)
    return has_floats and np.dtype(variable.dtype).kind in "iu"


def shows_a_later_fill_value(variable: Any) -> bool:
    """Whether the variable's first or last map (surface, floor) has any `_LATER_FILL_VALUES`."""
    import numpy as np

    if np.dtype(variable.dtype).kind != "f" or not variable.size:
        return False
    variable.set_auto_maskandscale(False)
    leading = max(variable.ndim - 2, 0)
    maps = [variable[(*[end] * leading, ...)] for end in (0, -1)]
    return bool(np.isin(np.array(maps, np.float32), np.array(_LATER_FILL_VALUES, np.float32)).any())


def is_last_analysis(name: Any) -> bool:
    """Whether this names the ensemble.nc of a run."""
    paths = [Path(name).expanduser()] if isinstance(name, str | Path) else []
    return any_variable(filter(Path.is_file, paths), _is_of_an_analysis)


def _is_of_an_analysis(variable: Any) -> bool:
    return str(getattr(variable.group(), "content", "")) == "analysis"


def has_other_calendar(variable: Any) -> bool:
    return not re.search("standard|gregorian", str(getattr(variable, "calendar", "standard")))


def is_stored_estimate(variable: Any) -> bool:
    return bool(variable.name.startswith("parameters."))


def may_be_a_parameter(variable: Any) -> bool:
    """Whether the variable extends along one dimension at most, which may be the members'."""
    return sum(length > 1 for length in variable.shape) <= 1
