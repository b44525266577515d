"""Parse DART's observation sequences, as text or as Fortran's unformatted records.

Both hold the same things in the same order. The header has the names of the types, the numbers of
copies, of quality values and of observations, and the names of the copies and quality values. Each
observation then has

    its copies and quality values, one a line or record
    three links to other observations
    its location: longitude and latitude in radians, a level and its kind; or a place on a line
    its type
    any further lines or records, whose form depends on the type
    its time, as seconds and days
    its error variance

The time and the variance are found from the observation's end, so no type needs to be known.
DART's own reader in Python, pydartdiags, would hold pandas below version 3.
"""

import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_bytes

SIGNATURE = b"obs_sequence"
# How many numbers a location has on a line, and on the sphere.
_LOCATION_SIZES = {"loc1d": 1, "loc3d": 4}
_START_OF_OBSERVATION = re.compile(r"^[ \t]*OBS[ \t]*\d+\s*?$", re.MULTILINE)
_FORTRAN_NUMBERS = str.maketrans("dD,", "ee ")


@dataclass(frozen=True)
class ObsSequence:
    names: list[str]  # (C,) of the copies, and then of the quality values
    copies: Floats  # (N, C)
    locations: Floats  # (N, 1) on a line, or (N, 4) on the sphere
    types: Integers  # (N,) below 0 for an identity observation
    type_names: dict[int, str]
    seconds: Integers  # (N,)
    days: Integers  # (N,)
    variances: Floats  # (N,)


class _Header(NamedTuple):
    type_names: dict[int, str]
    names: list[str]
    stated_count: int


class _Observation(NamedTuple):
    copies: list[float]
    location: list[float]
    type: int
    seconds: int
    days: int
    variance: float


def read_obs_sequence(path: Path) -> ObsSequence:
    content = read_bytes(path)
    # A record starts with its length, which has bytes of zero.
    parse = _parse_records if b"\0" in content[:4] else _parse_text
    damaged = InputError(
        f"{path} is a DART file that is damaged or cut short: write or copy it again"
    )
    try:
        header, observations = parse(content, path)
    except InputError:
        raise
    except (ValueError, IndexError, StopIteration, struct.error):
        raise damaged from None
    if len(observations) < header.stated_count:
        raise damaged
    if not observations:
        raise InputError(f"{path} is a DART file without observations: check the path")
    if len({len(each.location) for each in observations}) > 1:
        raise damaged
    if parse is _parse_text and not content[-1:].isspace():
        warnings.warn(
            f"{path} lacks its last line break, so it may be cut short: check its last variance",
            stacklevel=2,
        )
    return ObsSequence(
        names=header.names,
        copies=np.array([each.copies for each in observations]),
        locations=np.array([each.location for each in observations]),
        types=np.array([each.type for each in observations]),
        type_names=header.type_names,
        seconds=np.array([each.seconds for each in observations]),
        days=np.array([each.days for each in observations]),
        variances=np.array([each.variance for each in observations]),
    )


def _other_locations(path: Path) -> InputError:
    return InputError(
        f"{path} is a DART file whose locations are neither on the sphere (loc3d) nor on a line "
        "(loc1d): write its observations as a table"
    )


def _parse_text(content: bytes, path: Path) -> tuple[_Header, list[_Observation]]:
    start, *blocks = _START_OF_OBSERVATION.split(content.decode("latin-1"))
    lines = iter(start.strip().splitlines()[2:])
    type_names = {}
    for _ in range(int(next(lines))):
        number, name = next(lines).split()[:2]
        type_names[int(number)] = name
    copies, qualities = map(int, re.findall(r"\d+", next(lines)))
    stated_count, _ = map(int, re.findall(r"\d+", next(lines)))
    names = [next(lines).strip() for _ in range(copies + qualities)]
    observations = [_text_observation(block, len(names), path) for block in blocks]
    return _Header(type_names, names, stated_count), observations


def _text_observation(block: str, copies: int, path: Path) -> _Observation:
    lines = [line.strip() for line in block.strip().splitlines()]
    _links, marker, space = lines[copies : copies + 3]
    kind = lines.index("kind", copies)
    if marker != "obdef" or len(lines) < kind + 4:
        raise ValueError
    if space not in _LOCATION_SIZES:
        raise _other_locations(path)
    # Older files break the location over two lines.
    location = _numbers(lines[copies + 3 : kind])
    values = _numbers(lines[:copies])
    if len(location) != _LOCATION_SIZES[space] or len(values) != copies:
        raise ValueError
    seconds, days = map(int, lines[-2].replace(",", " ").split())
    (variance,) = _numbers(lines[-1:])
    return _Observation(values, location, int(lines[kind + 1]), seconds, days, variance)


def _numbers(lines: list[str]) -> list[float]:
    return [float(word) for word in " ".join(lines).translate(_FORTRAN_NUMBERS).split()]


def _parse_records(content: bytes, path: Path) -> tuple[_Header, list[_Observation]]:
    byte_order = ">" if content[0] == 0 else "<"
    records = _records(content, byte_order)

    def unpack(form: str, record: bytes) -> tuple:
        return struct.unpack(byte_order + form, record)

    next(records), next(records)  # two titles
    type_names = {}
    for _ in range(unpack("i", next(records))[0]):
        record = next(records)
        type_names[unpack("i", record[:4])[0]] = record[4:].decode("latin-1").strip()
    copies, qualities, stated_count, _ = unpack("4i", next(records))
    names = [next(records).decode("latin-1").strip() for _ in range(copies + qualities)]
    next(records)  # the first and the last observation in time

    observations = []
    for parts in _records_by_observation(records, len(names)):
        # DART may be built with single precision.
        real = "f" if len(parts[0]) == 4 else "d"
        _links, place, kind = parts[len(names) : len(names) + 3]
        forms = {struct.calcsize(byte_order + form): form for form in (real, f"3{real}i")}
        if len(place) not in forms:
            raise _other_locations(path)
        seconds, days = unpack("2i", parts[-2])
        observations.append(
            _Observation(
                copies=list(unpack(f"{len(names)}{real}", b"".join(parts[: len(names)]))),
                location=list(unpack(forms[len(place)], place)),
                type=unpack("i", kind)[0],
                seconds=seconds,
                days=days,
                variance=unpack(real, parts[-1])[0],
            )
        )
    return _Header(type_names, names, stated_count), observations


def _records(content: bytes, byte_order: str) -> Iterator[bytes]:
    """Fortran writes a record's length before and after it."""
    position = 0
    while position < len(content):
        (length,) = struct.unpack_from(byte_order + "I", content, position)
        end = position + 4 + length
        if content[end : end + 4] != content[position : position + 4]:
            raise ValueError
        yield content[position + 4 : end]
        position = end + 4


def _records_by_observation(records: Iterator[bytes], copies: int) -> Iterator[list[bytes]]:
    """Nothing marks where an observation starts, but for the lengths of its first records.

    They are those of the first observation's copies, links, location and type. Before them come
    the time and the variance of the observation before.
    """
    start_size = copies + 3
    pending: list[bytes] = []
    lengths: list[int] = []
    for record in records:
        pending.append(record)
        lengths.append(len(record))
        if len(pending) < 2 * start_size + 2:
            continue
        follows_a_time = lengths[-start_size - 2] == struct.calcsize("2i")
        if follows_a_time and lengths[-start_size:] == lengths[:start_size]:
            yield pending[:-start_size]
            pending, lengths = pending[-start_size:], lengths[-start_size:]
    if len(pending) >= start_size + 2:
        yield pending
    elif pending:
        raise ValueError
