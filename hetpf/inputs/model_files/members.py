"""Which members a forecast's files hold: how many, at what time, under which labels.

A member whose file is absent, empty or cut short is *lost*. It keeps its place in the ensemble, and
the file of a sound member stands in for its own, so that it can be replaced like any failed member.
"""

import functools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.calendars import Date
from hetpf.inputs.classic_netcdf import DamagedFileError
from hetpf.inputs.model_files.coordinate_roles import find_member_dimension, stated_role
from hetpf.inputs.model_files.pieces import EnsembleFiles
from hetpf.inputs.model_files.times import Time, is_same_time, only_time, record_at
from hetpf.inputs.model_files.view import FileVariable, ModelFile, open_model_file
from hetpf.parallel.file_workers import FileWorkers
from hetpf.settings.numbered_names import series_of
from hetpf.settings.observation_keys import OfflineConfig


class _Contents(NamedTuple):
    """What one file holds."""

    members: int
    record: dict[str, int]
    time: Time | None  # of that record
    written: dict[str, int]  # the entries along each dimension
    label_variable: str | None
    labels: list[str]


def find_members(
    paths: Sequence[Path], settings: OfflineConfig, time: Time | None, workers: FileWorkers
) -> tuple[EnsembleFiles, Time | None]:
    """Find the members in these files, and the time of the forecast if they state one."""
    dimension = _member_dimension(paths, settings)
    contents: dict[int, _Contents] = {}
    lost: dict[int, str] = {}
    for number, found in enumerate(
        workers.map(functools.partial(_look_into, dimension, time), paths)
    ):
        if isinstance(found, str):
            lost[number] = found
        else:
            contents[number] = found
    for number in _unfinished(contents, time):
        lost[number] = f"{paths[number]} is cut short before the time of the analysis"
        del contents[number]
    if lost and {each.members for each in contents.values()} != {1}:
        raise InputError(
            f"{lost[min(lost)]}: write or copy it again, or list the other files in "
            "offline.forecast. replace_failed needs sound files of one member each"
        )

    first = min(contents)
    own = [contents.get(number, contents[first]) for number in range(len(paths))]
    labels = _stated_labels(paths, contents)
    files = EnsembleFiles(
        paths=paths,
        member_dimension=dimension,
        counts=[each.members for each in own],
        records=[each.record for each in own],
        lost=dict(sorted(lost.items())),
        stand_in=first,
        labels=labels or _labels_from_names(paths, contents),
        label_variable=contents[first].label_variable if labels else None,
    )
    if files.members < 2:
        raise InputError(f"{paths[0]} has {files.members} member(s): an ensemble needs at least 2")
    _warn_of_other_dates(paths, contents)
    return files, contents[first].time


@contextmanager
def _opened(path: Path) -> Iterator[ModelFile]:
    with open_model_file(path) as file:
        if not file.variables:
            raise DamagedFileError(path, "empty")
        yield file


def _member_dimension(paths: Sequence[Path], settings: OfflineConfig) -> str | None:
    """Find the members' dimension in the first file that can be read."""
    for path in filter(Path.exists, paths):
        try:
            with _opened(path) as file:
                return find_member_dimension(file, settings.member_dimension, len(paths) == 1)
        except DamagedFileError:
            if len(paths) == 1:
                raise
    return None


def _look_into(dimension: str | None, time: Time | None, path: Path) -> _Contents | str:
    """Return what the file holds, or else a text that says why it cannot be read."""
    if not path.exists():
        return f"{path} is missing"
    try:
        with _opened(path) as file:
            return _contents_of(file.with_members_along(dimension), time)
    except DamagedFileError as error:
        return error.cause


def _contents_of(whole: ModelFile, time: Time | None) -> _Contents:
    dimension = whole.member_dimension
    if dimension is not None and dimension not in whole.lengths:
        raise InputError(
            f"{whole.path} lacks the dimension {dimension} that counts the members of the files "
            "before it: check offline.forecast"
        )
    record = record_at(whole, time)
    file, members = whole.at(record), 1 if dimension is None else whole.lengths[dimension]
    variable = _label_variable(file, members)
    return _Contents(
        members=members,
        record=record,
        time=only_time(file),
        written=_written(whole),
        label_variable=None if variable is None else variable.name,
        labels=[] if variable is None else _read_labels(variable),
    )


def _written(file: ModelFile) -> dict[str, int]:
    """Count the entries written along each dimension, to detect a file that was never filled."""
    counts = {name: file.lengths[name] for name in file.unlimited}
    for name in file.lengths:
        coordinate = file.variables.get(name)
        if coordinate is not None and coordinate.dimensions == (name,) and coordinate.is_numeric:
            counts[name] = int(np.isfinite(coordinate.read()).sum())
    return counts


def _unfinished(contents: dict[int, _Contents], time: Time | None) -> list[int]:
    """List the readable files whose model stopped before it wrote what the others hold."""
    most: dict[str, int] = {}
    for each in contents.values():
        for name, count in each.written.items():
            most[name] = max(count, most.get(name, 0))
    another_has_time = any(is_same_time(each.time, time) for each in contents.values())
    found = []
    for number, each in contents.items():
        fewer = [count for name, count in each.written.items() if count < most[name]]
        lacks_time = another_has_time and not is_same_time(each.time, time)
        if 0 in fewer or (fewer and lacks_time):
            found.append(number)
    return found


def _warn_of_other_dates(paths: Sequence[Path], contents: dict[int, _Contents]) -> None:
    dates = {
        paths[number]: each.time if isinstance(each.time, Date) else None
        for number, each in contents.items()
    }
    first, *others = dates
    if odd := [path for path in others if str(dates[path]) != str(dates[first])]:
        warnings.warn(
            f"{first} is at {dates[first]}, but {odd[0]} at {dates[odd[0]]}: check that all "
            "members belong to one forecast",
            stacklevel=3,
        )


def _label_variable(file: ModelFile, members: int) -> FileVariable | None:
    """Find the members' labels: a stated realization, or a variable named like their dimension."""
    along = [file.member_dimension] if members > 1 else []
    fitting = []
    for variable in file.variables.values():
        dimensions = list(variable.long_dimensions())
        if variable.stored.dtype == "S1" and variable.shape[-1:] != (1,):
            dimensions = dimensions[:-1]  # the last one runs along each text
        if dimensions == along and (variable.is_numeric or variable.is_text):
            fitting.append(variable)
    stated = [each for each in fitting if stated_role(each) == "member"]
    own = [each for each in fitting if each.name == file.member_dimension]
    suggested = [each for each in fitting if each.name.lower() in netcdf.MEMBER_NAMES]
    return next(iter(stated or own or suggested), None)


def _read_labels(variable: FileVariable) -> list[str]:
    if variable.is_text:
        return [str(text) for text in netcdf.read_texts(variable.stored).ravel()]
    numbers = variable.read_coordinate().ravel()
    return [f"{number:.15g}" for number in numbers] if np.isfinite(numbers).all() else []


def _stated_labels(paths: Sequence[Path], contents: dict[int, _Contents]) -> tuple[str, ...] | None:
    """Return the members' labels if all differ. Many models call each file's one member 0."""
    stated = [label for each in contents.values() for label in each.labels]
    if len(set(stated)) != sum(each.members for each in contents.values()):
        return None
    if len(contents) == len(paths):
        return tuple(stated)
    # A lost member's label is known if the others' go in step with the numbers in their names.
    series = series_of([str(path) for path in paths])
    if series is not None and all(label.isdecimal() for label in stated):
        pairs = zip(contents, stated, strict=True)
        offsets = {int(label) - series.numbers[number] for number, label in pairs}
        if len(offsets) == 1:
            return tuple(str(number + min(offsets)) for number in series.numbers)
    known = dict(zip(contents, stated, strict=True))
    return tuple(known.get(number, str(path)) for number, path in enumerate(paths))


def _labels_from_names(
    paths: Sequence[Path], contents: dict[int, _Contents]
) -> tuple[str, ...] | None:
    series = series_of([str(path) for path in paths])
    if series is None or any(each.members > 1 for each in contents.values()):
        return None
    return tuple(map(str, series.numbers))
