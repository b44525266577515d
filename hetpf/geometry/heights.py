"""Vertical positions on one scale for all fields and observations, for vertical localization."""

from collections.abc import Sequence

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Evidence, Field, Levels
from hetpf.geometry.levels import Vertical, comparable_levels, in_terms_of, ranked_levels


def vertical_scale(fields: Sequence[Field]) -> Vertical:
    """Choose the vertical coordinate from the first field with levels, a physical one if known."""
    for field in fields:
        if axis := vertical_axis(field):
            choices = ranked_levels(field, axis, axis.kind)
            # Unless the user names levels, a radius counts in the kind that the axis has.
            choices.sort(key=lambda each: (each.evidence > Evidence.NAMED, each.kind != axis.kind))
            physical = [levels for levels in choices if _scale_of(levels).measure]
            return _scale_of((physical or choices)[0])
    raise InputError("no updated variable has levels: drop vertical_radius")


def entry_positions(field: Field, scale: Vertical) -> Floats | None:
    """Return heights on `scale` that broadcast against the field, or None if it has no levels."""
    if (axis := vertical_axis(field)) is None:
        return None
    for levels in ranked_levels(field, axis, scale.kind):
        if _scale_of(levels).measure == scale.measure:
            return _on_scale(levels.values, _scale_of(levels), scale)
    raise InputError(
        f"vertical_radius counts in {_in_words(scale)}, which the levels {axis.name} of "
        f"'{field.name}' do not have: name them in offline.coordinates, or leave that variable "
        "out of offline.variables"
    )


def stated_positions(
    fields: Sequence[Field], given: Vertical, z: Floats, latitude: Floats | None, scale: Vertical
) -> Floats:
    """Convert to `scale` the `z` (N,) of observations that are not interpolated from a field."""
    field, axis = next((field, axis) for field in fields if (axis := vertical_axis(field)))
    levels, positions = comparable_levels(field, axis, given, z, latitude)
    if _scale_of(levels).measure != scale.measure:
        raise InputError(
            f"vertical_radius counts in {_in_words(scale)}: give the observations' levels so too"
        )
    return _on_scale(positions, _scale_of(levels), scale)


def vertical_axis(field: Field) -> Axis | None:
    others = field.other_axes
    found = [axis for axis in others if axis.role == "z"] or others
    return found[0] if len(found) == 1 else None


def _scale_of(levels: Levels) -> Vertical:
    return Vertical(levels.kind, levels.unit)


def _on_scale(values: Floats, given: Vertical, scale: Vertical) -> Floats:
    return values if given == scale else in_terms_of(scale, given, values)


def _in_words(scale: Vertical) -> str:
    if scale.measure is None:
        return "model levels"
    return scale.in_words()
