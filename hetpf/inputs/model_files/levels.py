"""What a file says of its levels: their kind, and the depth, height or pressure of each entry."""

import re

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.geometry.fields import Field, Levels
from hetpf.geometry.levels import counts_levels
from hetpf.geometry.sphere import two_nearest
from hetpf.inputs import netcdf
from hetpf.inputs.masking import may_be_fill
from hetpf.inputs.model_files.geography import geography_of
from hetpf.inputs.model_files.grid_files import DescribedFile
from hetpf.inputs.model_files.level_formulas import from_formula
from hetpf.inputs.model_files.staggering import OnField, onto_field, partner_axes
from hetpf.inputs.model_files.user_coordinates import Sum, Term
from hetpf.inputs.netcdf import Variable, attribute
from hetpf.inputs.roles import kind_of_name, kind_of_variable
from hetpf.units import conversion, measure_of, plain_unit

_MODEL_LEVELS = re.compile(r"sigma|_s_coordinate|hybrid|model_level|^s_(rho|w)$")
_LEVEL_UNITS = ("level", "levels", "layer", "sigma_level", "1")
_GRAVITY = 9.80665
_DEEPEST_SEA = 11_000.0


def kind_of_levels(variable: Variable, values: Floats) -> str | None:
    """Of a vertical axis: depth, height, pressure, level for numbers and sigma values, or None."""
    unit, name = plain_unit(attribute(variable, "units")), variable.name.lower()
    words = name, attribute(variable, "standard_name")
    if attribute(variable, "formula_terms") or unit.lower() in _LEVEL_UNITS:
        return "level"
    if not measure_of(unit) and any(map(_MODEL_LEVELS.search, words)):
        return "level"
    is_unnamed = not unit and name != "z" and kind_of_name(name) in (None, "level")
    if is_unnamed and (counts_levels(values) or (np.abs(values) <= 1).all()):
        return "level"
    if measure_of(unit) == "length" and (values <= 0).all():
        return "height"
    return _signed(kind_of_variable(variable), values)


def _signed(kind: str | None, values: Floats) -> str | None:
    """Depths that are negative are heights."""
    if kind == "depth" and np.nanmean(values) < 0:
        return "height"
    return None if kind == "level" else kind


def physical_levels(dataset: DescribedFile, field: Field, member: str | None) -> list[Levels]:
    """Those that the user names, those of a formula of CF, and those that a variable holds."""
    vertical = [axis.name for axis in field.other_axes]
    if not vertical:
        return []

    def spread(variable: Variable) -> Floats | None:
        found = _on_field(variable, field, member)
        return None if found is None else found.values

    found = [
        _named_levels(dataset, kind, field, member)
        for kind in dataset.named.by_role
        if kind in ("depth", "height", "pressure")
    ]
    found += [each for name in vertical for each in from_formula(dataset, name, spread)]
    declared = attribute(dataset.variables[field.name], "coordinates").split()
    for name, variable in dataset.variables.items():
        unit, standard_name = attribute(variable, "units"), attribute(variable, "standard_name")
        is_height = re.fullmatch(r"z(_?(rho|w|u|v|mid))?", name.lower())
        is_named = (
            is_height or kind_of_name(name) or kind_of_name(standard_name) or name in declared
        )
        own = set(netcdf.long_dimensions(variable, member))
        is_along = own & set(vertical) and own <= set(field.dimensions)
        is_level = (
            is_named and is_along and measure_of(unit) and name not in (*vertical, field.name)
        )
        if is_level and (values := spread(variable)) is not None:
            kind = _signed(kind_of_variable(variable) or ("height" if is_height else None), values)
            found.append(Levels(name, kind, unit, values))
    return found


def _on_field(variable: Variable, field: Field, member: str | None) -> OnField | None:
    """Its mean over the members, at the field's points, if it has their dimensions or twins."""
    partners = partner_axes(netcdf.long_lengths(variable, member), field)
    if partners is None or not netcdf.is_numeric(variable):
        return None
    return onto_field(_mean(variable, member), partners, field)


def _from_mesh(
    dataset: DescribedFile, variable: Variable, field: Field, member: str | None
) -> OnField | None:
    """From other points of the field's mesh: an edge gets the mean of its two cells."""
    lengths = netcdf.long_lengths(variable, member)
    geography = geography_of(dataset, variable, list(lengths), by_name=True)
    if geography is None or field.geography is None or len(field.horizontal) > 1:
        return None
    spans, points = np.flatnonzero(np.greater(geography[0].shape, 1)), field.horizontal[0]
    if len(spans) != 1 or geography[0].shape != geography[1].shape:
        return None
    names = [points.name if at == spans[0] else name for at, name in enumerate(lengths)]
    partners = partner_axes(dict(zip(names, lengths.values(), strict=True)), field)
    if partners is None:
        return None
    values = _mean(variable, member)
    one, other = (values.take(at, spans[0]) for at in two_nearest(geography, field.geography).T)
    return onto_field((one + other) / 2, partners, field)


def _mean(variable: Variable, member: str | None) -> Floats:
    """Over the members, which are read one at a time. Dimensions of length 1 are left out."""
    count, total = netcdf.long_lengths(variable).get(member or "", 1), np.zeros(())
    for number in range(count):
        part = [
            slice(number, number + 1) if n == member else slice(None) for n in variable.dimensions
        ]
        values = netcdf.read_floats(variable, tuple(part) or ...)
        total = total + np.where(_is_fill(values), np.nan, values)
    return total.squeeze() / count


def _is_fill(levels: Floats) -> np.ndarray:
    """The sea has heights of -999 m and of -9999 m, so the small codes are no proof here."""
    return np.isinf(levels) | (may_be_fill(levels) & (np.abs(levels) > _DEEPEST_SEA))


def _named_levels(dataset: DescribedFile, kind: str, field: Field, member: str | None) -> Levels:
    """From the first sum that fits the field, or better one that is on the field's own points."""

    def dimensions(each: Sum) -> set[str]:
        return {
            name for term in each.terms for name in netcdf.long_dimensions(term.variable, member)
        }

    def read(variable: Variable) -> OnField | None:
        return _on_field(variable, field, member) or _from_mesh(dataset, variable, field, member)

    sums = dataset.named.by_role[kind]
    for each in sorted(sums, key=lambda each: not dimensions(each) <= set(field.dimensions)):
        parts = [part for term in each.terms if (part := read(term.variable))]
        if len(parts) < len(each.terms):
            continue
        unit, factors = _common_unit(kind, each.terms)
        values = _total(factors, [part.values for part in parts])
        if all(values.shape[field.dimensions.index(axis.name)] == 1 for axis in field.other_axes):
            continue
        # A term without levels, such as the height of the ground, is the same at both ends.
        ends = [part.ends or (part.values,) * 2 for part in parts]
        ends_of_sum = tuple(_total(factors, list(end)) for end in zip(*ends, strict=True))
        has_ends = all(end.shape != values.shape for end in ends_of_sum)
        limits = ends_of_sum if has_ends else ()
        return Levels(each.text, _signed(kind, values), unit, values, limits, is_named=True)
    raise InputError(
        f"offline.coordinates.{kind}: {sums[0].text} ({', '.join(sorted(dimensions(sums[0])))}) "
        f"does not give the levels of '{field.name}' ({', '.join(field.dimensions)}); name a "
        "variable with those dimensions, or list one for each grid"
    )


def _total(factors: list[float], arrays: list[Floats]) -> Floats:
    pairs = zip(factors, arrays, strict=True)
    return sum((factor * array for factor, array in pairs), start=np.zeros(()))


def _common_unit(kind: str, terms: list[Term]) -> tuple[str, list[float]]:
    """The unit of a sum, and the factor on each term, with its sign."""
    measure = "pressure" if kind == "pressure" else "length"
    stated = [term.unit for term in terms if measure_of(term.unit) == measure]
    unit, factors = next(iter(stated), "m"), []
    for term in terms:
        if measure_of(term.unit) == measure:
            factor = conversion(term.unit, unit)[0]
        elif kind == "height" and _is_geopotential(term.unit):
            factor = conversion(term.unit, "m2 s-2")[0] / _GRAVITY * conversion("m", unit)[0]
        else:
            raise InputError(
                f"offline.coordinates.{kind}: {term.variable.name} has "
                + (f"the unit {term.unit!r}" if plain_unit(term.unit) else "no unit")
                + f", and needs one of {measure}. Name another variable, or state the unit, as "
                f"in '{term.variable.name} [{'Pa' if kind == 'pressure' else 'm'}]'"
            )
        factors.append(term.sign * factor)
    return unit, factors


def _is_geopotential(unit: str) -> bool:
    try:
        conversion(unit, "m2 s-2")
    except ValueError:
        return False
    return bool(plain_unit(unit))
