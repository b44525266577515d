"""Look at all members of a field once: where it is masked, whether it varies, which are broken."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Integers
from hetpf.geometry.fields import Field
from hetpf.inputs.masking import may_be_fill
from hetpf.inputs.model_files import pieces
from hetpf.inputs.model_files.pieces import EnsembleFiles, Part
from hetpf.parallel.file_workers import FileWorkers


class Survey(NamedTuple):
    valid: Booleans  # (field.size,) the entries that are not masked
    varies: bool
    broken: Integers  # the members that are not finite where another has a value


class _Seen(NamedTuple):
    """What the members' values in one part of a field have shown."""

    # (3, entries / 8) packed: where no member has a value, where all have one fill value, and zero.
    flags: np.ndarray
    varies: bool
    gaps: Integers  # (members,) how many of its values are not finite


def survey(
    files: EnsembleFiles, fields: list[Field], precision: np.dtype, workers: FileWorkers
) -> dict[str, Survey]:
    """Scan each field for masks, spread and broken members, in floats of this `precision`."""
    masks = {field.name: field.mask for field in fields}

    def packed_mask(part: Part) -> np.ndarray | None:
        mask = masks[part.field.name]
        return None if mask is None else np.packbits(part.of(mask))

    parts = [part for field in fields for part in files.parts(field)]
    batches = (batch for share in workers.shares(parts) for batch in _batches(share))
    tasks = ((batch, list(map(packed_mask, batch))) for batch in batches)
    found = workers.map(functools.partial(_look_at, files, precision), tasks)
    seen = list(zip(parts, itertools.chain.from_iterable(found), strict=True))
    return {
        field.name: _joined(
            field, files, [each for each in seen if each[0].field.name == field.name]
        )
        for field in fields
    }


def _batches(parts: Sequence[Part]) -> Iterator[list[Part]]:
    """Batch small parts, since opening a file takes as long as reading megabytes of it."""
    batch: list[Part] = []
    for part in parts:
        if batch and sum(each.size for each in [*batch, part]) > 2 * pieces.PART_ENTRIES:
            yield batch
            batch = []
        batch.append(part)
    yield batch


def _look_at(
    files: EnsembleFiles, precision: np.dtype, task: tuple[list[Part], list[np.ndarray | None]]
) -> list[_Seen]:
    """Scan all members of the parts in `task`, which also has each part's mask as packed bits."""
    parts, masks = task
    lands = [
        None if mask is None else np.flatnonzero(np.unpackbits(mask, count=part.size) == 0)
        for part, mask in zip(parts, masks, strict=True)
    ]
    lows = [np.full(part.size, np.inf, precision) for part in parts]
    highs = [np.full(part.size, -np.inf, precision) for part in parts]
    gaps = np.zeros((len(parts), files.members), np.int64)
    for file in range(len(files.paths)):
        own = [
            (number, piece)
            for number, part in enumerate(parts)
            for piece in files.pieces(part, file)
        ]
        read = files.read([piece for _, piece in own])
        for values, (number, piece) in zip(read, own, strict=True):
            if lands[number] is not None:
                values[:, lands[number]] = np.nan
            for member, row in enumerate(values, piece.members.start):
                np.fmin(lows[number], row, out=lows[number])
                np.fmax(highs[number], row, out=highs[number])
                gaps[number, member] = row.size - np.count_nonzero(np.isfinite(row))
    return list(map(_seen, lows, highs, gaps))


def _seen(low: np.ndarray, high: np.ndarray, gaps: Integers) -> _Seen:
    is_constant, is_fill = low == high, np.zeros(low.size, np.bool_)
    is_fill[is_constant] = may_be_fill(low[is_constant].astype(np.float64))
    flags = np.packbits([low > high, is_fill, is_constant & (low == 0)], axis=1)
    return _Seen(flags, bool((low < high).any()), gaps)


def _joined(field: Field, files: EnsembleFiles, parts: list[tuple[Part, _Seen]]) -> Survey:
    flags = np.empty((3, field.size), np.bool_)
    varies, gaps = False, np.zeros(files.members, np.int64)
    for part, seen in parts:
        for whole, packed in zip(flags, seen.flags, strict=True):
            part.view(whole)[:] = np.unpackbits(packed, count=part.size).reshape(part.shape)
        varies, gaps = varies or seen.varies, gaps + seen.gaps
    missing, is_fill, is_zero = flags
    # `gaps` counts what each member lacks, which includes what all of them lack.
    broken = np.flatnonzero(gaps > np.count_nonzero(missing))
    if varies or missing.any():
        missing |= is_fill | _below_the_floor(is_zero | missing, field)
    return Survey(~missing, varies or broken.size > 0, broken)


def _below_the_floor(is_empty: Booleans, field: Field) -> Booleans:
    """Mark the empty entries (size,) that reach without a break to the sea's deepest level."""
    dry = np.zeros(field.size, np.bool_)
    for number, axis in enumerate(field.axes):
        is_under_water = axis.kind == "height" and (axis.coordinates <= 0).all()
        if axis.kind == "depth" or is_under_water:
            upwards = np.argsort(-np.abs(axis.coordinates))
            ordered = is_empty.reshape(field.shape).take(upwards, number)
            runs = np.logical_and.accumulate(ordered, axis=number)
            dry |= runs.take(np.argsort(upwards), number).ravel()
    return dry


def first_gap(files: EnsembleFiles, field: Field, found: Survey) -> str:
    """Say where the first broken member is not finite, for a message."""
    member, gaps = int(found.broken[0]), np.zeros(field.size, np.bool_)
    for part in files.parts(field):
        piece = files.piece_of(part, member)
        [values] = files.read([piece])
        part.view(gaps)[:] = ~np.isfinite(values).reshape(part.shape) & part.view(found.valid)
    source = f" ({files.paths[member]})" if len(files.paths) == files.members else ""
    text = f"member {member}{source} is not finite in '{field.name}'"
    if not gaps.any():
        return text + " where the others have a fill value"
    place = zip(field.axes, np.unravel_index(gaps.argmax(), field.shape or 1), strict=False)
    return f"{text} at {', '.join(f'{axis.name}[{at}]' for axis, at in place) or 'its one entry'}"
