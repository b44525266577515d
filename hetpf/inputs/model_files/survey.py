"""Look at all members of a field once: where it is masked, whether it varies, which are broken."""

from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Integers
from hetpf.geometry.fields import Field
from hetpf.inputs.masking import may_be_fill
from hetpf.inputs.model_files.pieces import EnsembleFiles
from hetpf.kernels.tiles import widen_range


class Survey(NamedTuple):
    valid: Booleans  # (field.size,) the entries that are not masked
    varies: bool
    broken: Integers  # the members that are not finite where another has a value


def survey(files: EnsembleFiles, field: Field) -> Survey:
    missing, is_fill, is_zero = np.empty((3, field.size), np.bool_)
    varies, gaps = False, np.zeros(files.members, np.int64)
    for part in files.parts(field):
        land = None if field.mask is None else np.flatnonzero(~part.of(field.mask))
        low, high = np.empty((2, part.size))
        low[:], high[:] = np.inf, -np.inf
        for piece, values in files.read(part):
            if land is not None:
                values[:, land] = np.nan
            widen_range(np.ascontiguousarray(values), low, high, gaps[piece.members])
        low, high = low.reshape(part.shape), high.reshape(part.shape)
        is_constant = low == high
        varies = varies or bool((low < high).any())
        part.view(missing)[:] = low > high  # no member has a value
        part.view(is_fill)[:] = is_constant & may_be_fill(low)
        part.view(is_zero)[:] = is_constant & (low == 0)
    # `gaps` counts what each member lacks, which includes what all of them lack.
    broken = np.flatnonzero(gaps > np.count_nonzero(missing))
    if varies or missing.any():
        missing |= is_fill | _below_the_floor(is_zero | missing, field)
    return Survey(~missing, varies or broken.size > 0, broken)


def _below_the_floor(is_empty: Booleans, field: Field) -> Booleans:
    """Those of the entries (size,) that run from the deepest level of the sea upwards."""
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
    """Where the first broken member is not finite, in words."""
    member, gaps = int(found.broken[0]), np.zeros(field.size, np.bool_)
    for part in files.parts(field):
        for piece, values in files.read(part):
            if piece.members.start <= member < piece.members.stop:
                own = values[member - piece.members.start].reshape(part.shape)
                part.view(gaps)[:] = ~np.isfinite(own) & part.view(found.valid)
    source = f" ({files.paths[member]})" if len(files.paths) == files.members else ""
    text = f"member {member}{source} is not finite in '{field.name}'"
    if not gaps.any():
        return text + " where the others have a fill value"
    place = zip(field.axes, np.unravel_index(gaps.argmax(), field.shape or 1), strict=False)
    return f"{text} at {', '.join(f'{axis.name}[{at}]' for axis, at in place) or 'its one entry'}"
