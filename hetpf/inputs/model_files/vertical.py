"""What a file says of its levels: their kind, and the depth, height or pressure of each entry."""

import re
from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.geometry.fields import Field, Levels, spread_over
from hetpf.inputs import netcdf
from hetpf.inputs.netcdf import Dataset, Variable, attribute
from hetpf.inputs.roles import kind_of_name, kind_of_variable
from hetpf.units import conversion, measure_of, plain_unit

_MODEL_LEVELS = re.compile(r"sigma|_s_coordinate|hybrid|model_level|^s_(rho|w)$")
_LEVEL_UNITS = ("level", "levels", "layer", "sigma_level", "1")


def kind_of_levels(variable: Variable, values: Floats) -> str | None:
    """Of a vertical axis: depth, height, pressure, level for numbers and sigma values, or None."""
    unit, name = plain_unit(attribute(variable, "units")), variable.name.lower()
    words = name, attribute(variable, "standard_name")
    if attribute(variable, "formula_terms") or unit.lower() in _LEVEL_UNITS:
        return "level"
    if not measure_of(unit) and any(map(_MODEL_LEVELS.search, words)):
        return "level"
    if not unit and name != "z" and kind_of_name(name) in (None, "level"):
        counts = (np.abs(np.diff(values)) == 1).all() and values.min() in (0, 1)
        if counts or (np.abs(values) <= 1).all():
            return "level"
    return _signed(kind_of_variable(variable), values)


def _signed(kind: str | None, values: Floats) -> str | None:
    """Depths that are negative are heights."""
    if kind == "depth" and np.nanmean(values) < 0:
        return "height"
    return None if kind == "level" else kind


def physical_levels(dataset: Dataset, field: Field, member: str | None) -> list[Levels]:
    """From a formula of CF, and from variables that hold each entry's depth, height or pressure."""

    def spread(variable: Variable) -> Floats | None:
        own = netcdf.long_dimensions(variable, member)
        if not netcdf.is_numeric(variable) or not set(own) <= set(field.dimensions):
            return None
        values = netcdf.read_floats(variable)
        if member in variable.dimensions:
            values = values.mean(axis=variable.dimensions.index(member))
        return spread_over(values.squeeze(), own, field.dimensions)

    vertical = [axis.name for axis in field.other_axes]
    found = [each for name in vertical for each in _from_formula(dataset, name, spread)]
    declared = attribute(dataset.variables[field.name], "coordinates").split()
    for name, variable in dataset.variables.items():
        unit, standard_name = attribute(variable, "units"), attribute(variable, "standard_name")
        is_height = re.fullmatch(r"z(_?(rho|w|u|v|mid))?", name.lower())
        is_named = (
            is_height or kind_of_name(name) or kind_of_name(standard_name) or name in declared
        )
        is_along = set(vertical) & set(variable.dimensions) and name not in (*vertical, field.name)
        if is_named and is_along and measure_of(unit) and (values := spread(variable)) is not None:
            kind = _signed(kind_of_variable(variable) or ("height" if is_height else None), values)
            found.append(Levels(name, kind, unit, values))
    return found


def _formula_of(dataset: Dataset, name: str) -> tuple[str, dict[str, str]]:
    """Its standard name, and the variable for each of its terms."""
    coordinate = dataset.variables.get(name)
    terms = dict(re.findall(r"(\w+):\s*(\S+)", attribute(coordinate, "formula_terms")))
    if not terms and name in ("s_rho", "s_w") and "Vtransform" in dataset.variables:
        # ROMS, without CF's attributes.
        form = int(netcdf.read_floats(dataset.variables["Vtransform"]).flat[0])
        terms = {"s": name, "C": f"Cs_{name[2]}", "eta": "zeta", "depth": "h", "depth_c": "hc"}
        return f"ocean_s_coordinate_g{form}", terms
    return attribute(coordinate, "standard_name"), terms


def _from_formula(
    dataset: Dataset, name: str, spread: Callable[[Variable], Floats | None]
) -> list[Levels]:
    formula, variables = _formula_of(dataset, name)
    if not set(variables.values()) <= dataset.variables.keys():
        return []
    terms: dict[str, Floats] = {}
    for term, variable in variables.items():
        if (values := spread(dataset.variables[variable])) is None:
            return []
        unit = attribute(dataset.variables[variable], "units")
        common = {"length": "m", "pressure": "Pa"}.get(measure_of(unit) or "", unit)
        terms[term] = values * conversion(unit, common)[0]
    try:
        if formula.startswith("ocean"):
            surface, floor = terms.get("eta", np.zeros(())), -terms["depth"]
            z = _ocean_heights(formula, terms, surface)
            return [
                Levels(f"the height at {name}", "height", "m", z, (surface, floor)),
                Levels(
                    f"the depth at {name}", "depth", "m", surface - z, (0 * floor, surface - floor)
                ),
            ]
        if formula == "atmosphere_hybrid_height_coordinate":
            z = terms["a"] + terms["b"] * terms["orog"]
            return [Levels(f"the height at {name}", "height", "m", z, (terms["orog"],))]
        pressures = _pressures(formula, terms)
        return [Levels(f"the pressure at {name}", "pressure", "Pa", pressures, (terms["ps"],))]
    except KeyError:  # another formula, or one that lacks a term
        return []


def _ocean_heights(formula: str, terms: dict[str, Floats], eta: Floats) -> Floats:
    depth = terms["depth"]
    if formula == "ocean_sigma_coordinate":
        return eta + terms["sigma"] * (depth + eta)
    s, critical = terms["s"], terms["depth_c"]
    if formula == "ocean_s_coordinate":
        a, b = terms["a"], terms["b"]
        curve = (1 - b) * np.sinh(a * s) / np.sinh(a)
        curve = curve + b * (np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5)
        return eta * (1 + s) + critical * s + (depth - critical) * curve
    if formula == "ocean_s_coordinate_g1":
        at_rest = critical * s + (depth - critical) * terms["C"]
        return at_rest + eta * (1 + at_rest / depth)
    if formula == "ocean_s_coordinate_g2":
        return eta + (eta + depth) * (critical * s + depth * terms["C"]) / (critical + depth)
    raise KeyError(formula)


def _pressures(formula: str, terms: dict[str, Floats]) -> Floats:
    if formula == "atmosphere_sigma_coordinate":
        top = terms.get("ptop", 0.0)
        return top + terms["sigma"] * (terms["ps"] - top)
    if formula == "atmosphere_hybrid_sigma_pressure_coordinate":
        fixed = terms["ap"] if "ap" in terms else terms["a"] * terms["p0"]
        return fixed + terms["b"] * terms["ps"]
    raise KeyError(formula)
