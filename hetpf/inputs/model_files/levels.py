"""Find the depth, height or pressure of each entry of a field, as the mean over its members.

The package's overview tells how this module works together with the others that concern levels.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import InputError
from hetpf.geometry.fields import Axis, Evidence, Field, Levels
from hetpf.geometry.sphere import two_nearest
from hetpf.geometry.units import conversion, measure_of, plain_unit
from hetpf.inputs.masking import may_be_fill
from hetpf.inputs.model_files.coordinate_roles import (
    by_sign,
    is_parametric,
    kind_of_levels,
    stated_role,
)
from hetpf.inputs.model_files.geography import geography_of
from hetpf.inputs.model_files.grid_files import with_grid
from hetpf.inputs.model_files.level_formulas import (
    FormulaError,
    compute_levels,
    parametric_coordinates,
)
from hetpf.inputs.model_files.pieces import EnsembleFiles
from hetpf.inputs.model_files.staggering import OnField, onto_field, partner_axes
from hetpf.inputs.model_files.user_coordinates import Sum, Term, named_sums
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.roles import kind_of_name
from hetpf.settings.observation_keys import OfflineConfig

_KINDS = ("depth", "height", "pressure")
_GRAVITY = 9.80665  # m/s²
_DEEPEST_SEA = 11_000.0  # m


def with_levels(
    field: Field, files: EnsembleFiles, failed: Integers, settings: OfflineConfig
) -> Field:
    """Add the levels that its files give to the field, averaged without the `failed` members."""
    if not field.other_axes:
        return field
    levels, problem = _mean_over_files(field, field.other_axes, files, failed, settings)
    return replace(field, levels=tuple(levels), formula_problem=problem)


def with_named_column(
    field: Field, files: EnsembleFiles, failed: Integers, settings: OfflineConfig
) -> Field:
    """Make the levels that the user names the axis of a lone column, which is localized by it."""
    is_named = any(kind in (settings.coordinates or {}) for kind in _KINDS)
    if not is_named or len(field.axes) != 1 or field.geography or field.plane:
        return field
    axis = field.axes[0]
    if axis.role != "z":
        with files.open(0) as own, with_grid(own, settings) as file:
            if axis.role is not None or not _is_named_along(file, axis.name):
                return field
    named = _mean_over_files(field, [axis], files, failed, settings)[0][0]
    axis = Axis(axis.name, "z", named.values, named.unit, named.kind)
    return replace(field, axes=(axis,), horizontal=(axis,))


def _is_named_along(file: ModelFile, dimension: str) -> bool:
    sums = [each for kind in _KINDS for each in named_sums(file, kind)]
    return any(_dimensions_of(each, file) == {dimension} for each in sums)


def _mean_over_files(
    field: Field,
    vertical: Sequence[Axis],
    files: EnsembleFiles,
    failed: Integers,
    settings: OfflineConfig,
) -> tuple[list[Levels], str]:
    """Average the levels over the members. Also return why a formula failed, if one did."""
    means: list[Levels] = []
    count, problem = 0, ""
    for number, members in files.members_by_file(without=failed).items():
        with files.open(number) as own, with_grid(own, settings) as file:
            finder = _LevelFinder(file, members, field, [axis.name for axis in vertical])
            found, problem = finder.all_levels(), finder.formula_problem
        if count and [each.name for each in found] != [each.name for each in means]:
            raise InputError(
                f"{file.path} gives the levels of '{field.name}' by other variables than the "
                "members before it: write the same variables for every member"
            )
        if not found:
            break
        count += len(members)
        pairs = zip(means or found, found, strict=True)
        means = [_towards(mean, latest, len(members) / count) for mean, latest in pairs]
    return means, problem


def _towards(mean: Levels, latest: Levels, share: float) -> Levels:
    def moved(old: Floats, new: Floats) -> Floats:
        return old + share * (new - old)

    limits = tuple(map(moved, mean.limits, latest.limits))
    return replace(mean, values=moved(mean.values, latest.values), limits=limits)


class _LevelFinder:
    """Finds a field's levels in one file, averaged over `members` as that file numbers them."""

    def __init__(
        self, file: ModelFile, members: list[int], field: Field, vertical: list[str]
    ) -> None:
        self._file, self._members, self._field, self._vertical = file, members, field, vertical
        self._declared = file.variables[field.name].declared_coordinates
        self._parametric = [
            coordinate
            for dimension in vertical
            for coordinate in parametric_coordinates(file, dimension, self._declared)
        ]
        self.formula_problem = ""

    def all_levels(self) -> list[Levels]:
        named = [self._named(kind) for kind in self._file.user_coordinates if kind in _KINDS]
        return named + self._from_formula() + self._from_variables()

    def _named(self, kind: str) -> Levels:
        """Compute levels from the user's first sum that fits, preferably on the field's points."""
        file, field = self._file, self._field
        sums, own = named_sums(file, kind), set(field.dimensions)
        for each in sorted(sums, key=lambda each: not _dimensions_of(each, file) <= own):
            variables = [term.variable for term in each.terms]
            read = [self._on_field(one) or self._from_mesh(one) for one in variables]
            parts = [part for part in read if part is not None]
            if len(parts) < len(read):
                continue
            unit, factors = _common_unit(kind, each.terms)
            values = _total(factors, [part.values for part in parts])
            if not self._has_levels(values):
                continue
            # A term without levels, such as the height of the ground, is the same at both ends.
            ends = [part.ends or (part.values, part.values) for part in parts]
            limits = tuple(_total(factors, end) for end in zip(*ends, strict=True))
            if any(self._has_levels(limit) for limit in limits):
                limits = ()
            return Levels(each.text, by_sign(kind, values), unit, values, limits, Evidence.NAMED)
        raise InputError(
            f"offline.coordinates.{kind}: {sums[0].text} "
            f"({', '.join(sorted(_dimensions_of(sums[0], file)))}) does not give the levels of "
            f"'{field.name}' ({', '.join(field.dimensions)}); name a variable with those "
            "dimensions, or list one for each grid"
        )

    def _from_formula(self) -> list[Levels]:
        """Compute levels from the first parametric coordinate whose formula works."""
        problems = []
        for coordinate in self._parametric:
            try:
                levels = compute_levels(self._file, coordinate, self._values_on_field)
                if not self._has_levels(levels[0].values):
                    raise FormulaError("none of its terms runs along the levels")
            except FormulaError as error:
                problems.append(f"{coordinate.name} cannot be computed ({error})")
            else:
                return levels
        self.formula_problem = problems[0] if problems else ""
        return []

    def _from_variables(self) -> list[Levels]:
        """Read levels from each variable along them that may hold their heights or pressures."""
        # A formula's term may be a length or a pressure, but is only a part of the whole.
        terms = {name for each in self._parametric for name in each.variables.values()}
        excluded = {self._field.name, *self._vertical, *terms}
        found = []
        for name, variable in self._file.variables.items():
            own = variable.long_dimensions(self._file.member_dimension).keys()
            is_along = own & set(self._vertical) and own <= set(self._field.dimensions)
            if name in excluded or not is_along or is_parametric(variable):
                continue
            evidence = _evidence_of_levels(variable, name in self._declared)
            if evidence is None:
                continue
            values = self._values_on_field(variable)
            if values is not None:
                kind = kind_of_levels(variable, values)
                if kind is None and _is_called_z(variable):
                    kind = "height"
                found.append(Levels(name, kind, variable.unit, values, evidence=evidence))
        return found

    def _has_levels(self, values: Floats) -> bool:
        shape = dict(zip(self._field.dimensions, values.shape, strict=False))
        return any(shape.get(name, 1) > 1 for name in self._vertical)

    def _values_on_field(self, variable: FileVariable) -> Floats | None:
        found = self._on_field(variable)
        return None if found is None else found.values

    def _on_field(self, variable: FileVariable) -> OnField | None:
        """Read a variable at the field's points, if it has their dimensions or staggered ones."""
        lengths = variable.long_dimensions(self._file.member_dimension)
        partners = partner_axes(self._file, lengths, self._field)
        if partners is None or not variable.is_numeric:
            return None
        return onto_field(self._mean(variable), partners, self._field)

    def _from_mesh(self, variable: FileVariable) -> OnField | None:
        """Interpolate from other points of the mesh: an edge gets the mean of its two cells."""
        file, field = self._file, self._field
        geography = geography_of(file, variable, by_usual_names=True)
        if geography is None or field.geography is None or len(field.horizontal) > 1:
            return None
        spans = np.flatnonzero(np.greater(geography[0].shape, 1))
        if len(spans) != 1 or geography[0].shape != geography[1].shape:
            return None
        points = list(variable.long_dimensions(file.member_dimension))[spans[0]]
        as_if_on_field = variable.renamed({points: field.horizontal[0].name})
        partners = partner_axes(file, as_if_on_field.long_dimensions(file.member_dimension), field)
        if partners is None:
            return None
        values = self._mean(variable)
        one, other = (values.take(at, spans[0]) for at in two_nearest(geography, field.geography).T)
        return onto_field((one + other) / 2, partners, field)

    def _mean(self, variable: FileVariable) -> Floats:
        """Average over the members, read one at a time, and drop dimensions of length 1."""
        dimension, versions = self._file.member_dimension, [variable]
        if dimension in variable.dimensions:
            versions = [variable.at({dimension: member}) for member in self._members]
        total = np.zeros(())
        for version in versions:
            values = version.read()
            total = total + np.where(_is_fill(values), np.nan, values)
        return total.squeeze() / len(versions)


def _evidence_of_levels(variable: FileVariable, is_declared: bool) -> Evidence | None:
    """Rate how surely a variable holds the levels' positions, or return None if it does not."""
    if not measure_of(variable.unit):
        return None
    if kind_of_name(variable.standard_name.removesuffix("_due_to_sea_water")):
        return Evidence.STATED
    is_suggested = kind_of_name(variable.name) or _is_called_z(variable)
    if is_declared and (is_suggested or stated_role(variable) == "z"):
        return Evidence.STATED
    if variable.standard_name:  # it is something else, such as the thickness of a cell
        return None
    return Evidence.SUGGESTED if is_declared or is_suggested else None


def _is_called_z(variable: FileVariable) -> bool:
    return bool(re.fullmatch(r"z(_?(rho|w|u|v|mid))?", variable.name.lower()))


def _is_fill(levels: Floats) -> Booleans:
    """Mark the fill values. Codes such as -999 and -9999 may be true heights in the sea."""
    return np.isinf(levels) | (may_be_fill(levels) & (np.abs(levels) > _DEEPEST_SEA))


def _dimensions_of(named: Sum, file: ModelFile) -> set[str]:
    variables = [term.variable for term in named.terms]
    return {name for each in variables for name in each.long_dimensions(file.member_dimension)}


def _total(factors: Sequence[float], arrays: Sequence[Floats]) -> Floats:
    pairs = zip(factors, arrays, strict=True)
    return sum((factor * array for factor, array in pairs), start=np.zeros(()))


def _common_unit(kind: str, terms: list[Term]) -> tuple[str, list[float]]:
    """Choose the unit of a sum, and return it with each term's signed factor."""
    measure, usual = ("pressure", "Pa") if kind == "pressure" else ("length", "m")
    unit = next((term.unit for term in terms if measure_of(term.unit) == measure), usual)
    factors = []
    for term in terms:
        if measure_of(term.unit) == measure:
            factor = conversion(term.unit, unit)[0]
        elif kind == "height" and _is_geopotential(term.unit):
            factor = conversion(term.unit, "m2 s-2")[0] / _GRAVITY * conversion("m", unit)[0]
        else:
            has = f"the unit {term.unit!r}" if plain_unit(term.unit) else "no unit"
            raise InputError(
                f"offline.coordinates.{kind}: {term.variable.name} has {has}, and needs one of "
                f"{measure}. Name another variable, or state the unit, as in "
                f"'{term.variable.name} [{usual}]'"
            )
        factors.append(term.sign * factor)
    return unit, factors


def _is_geopotential(unit: str) -> bool:
    try:
        conversion(unit, "m2 s-2")
    except ValueError:
        return False
    return bool(plain_unit(unit))
