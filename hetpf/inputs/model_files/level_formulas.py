"""The heights and pressures of parametric levels, by the formulas of CF's appendix D.

A coordinate's `standard_name` picks the formula, and its `formula_terms` name a variable for each
term. All terms broadcast against the field, and are in metres and pascals.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.geometry.fields import Evidence, Levels
from hetpf.geometry.units import conversion, measure_of, plain_unit
from hetpf.inputs.model_files.coordinate_roles import is_parametric
from hetpf.inputs.model_files.view import FileVariable, ModelFile

Terms = Mapping[str, Floats]


class FormulaError(Exception):
    """The levels cannot be computed. That matters only if an observation needs them."""


class Parametric(NamedTuple):
    """What a file says of one parametric coordinate."""

    name: str  # of its variable
    standard_name: str
    variables: dict[str, str]  # by term


def _log_pressure(terms: Terms) -> Floats:
    return terms["p0"] * np.exp(-terms["lev"])


def _sigma_pressure(terms: Terms) -> Floats:
    return terms["ptop"] + terms["sigma"] * (terms["ps"] - terms["ptop"])


def _hybrid_pressure(terms: Terms) -> Floats:
    if "ap" in terms:
        return terms["ap"] + terms["b"] * terms["ps"]
    if "a" in terms and "p0" not in terms:
        raise FormulaError("its formula_terms have a without p0")
    return terms["a"] * terms["p0"] + terms["b"] * terms["ps"]


def _hybrid_height(terms: Terms) -> Floats:
    return terms["a"] + terms["b"] * terms["orog"]


def _sleve(terms: Terms) -> Floats:
    terrain = terms["b1"] * terms["zsurf1"] + terms["b2"] * terms["zsurf2"]
    return terms["a"] * terms["ztop"] + terrain


def _ocean_sigma(terms: Terms) -> Floats:
    return terms["eta"] + terms["sigma"] * (terms["depth"] + terms["eta"])


def _ocean_s(terms: Terms) -> Floats:
    s, a, b, critical = terms["s"], terms["a"], terms["b"], terms["depth_c"]
    near_surface = np.sinh(a * s) / np.sinh(a)
    near_floor = np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    stretching = (1 - b) * near_surface + b * near_floor
    return terms["eta"] * (1 + s) + critical * s + (terms["depth"] - critical) * stretching


def _ocean_s_g1(terms: Terms) -> Floats:
    depth, critical = terms["depth"], terms["depth_c"]
    at_rest = critical * terms["s"] + (depth - critical) * terms["c"]
    return at_rest + terms["eta"] * (1 + at_rest / depth)


def _ocean_s_g2(terms: Terms) -> Floats:
    depth, critical = terms["depth"], terms["depth_c"]
    share = (critical * terms["s"] + depth * terms["c"]) / (critical + depth)
    return terms["eta"] + (terms["eta"] + depth) * share


def _ocean_sigma_over_z(terms: Terms) -> Floats:
    sigma, fixed = terms["sigma"], terms["zlev"]
    is_sigma = np.isnan(fixed) if np.isnan(fixed).any() else ~np.isnan(sigma)
    if is_sigma.all() and not np.isnan(fixed).all():
        # Before CF 1.9, both were given at every level, and the first nsigma levels used sigma.
        if "nsigma" not in terms:
            raise FormulaError("it gives both sigma and zlev at every level, and no nsigma")
        is_sigma = np.arange(sigma.size).reshape(sigma.shape) < terms["nsigma"]
    thickness = np.minimum(terms["depth_c"], terms["depth"]) + terms["eta"]
    return np.where(is_sigma, terms["eta"] + sigma * thickness, fixed)


class _Formula(NamedTuple):
    compute: Callable[[Terms], Floats]
    measure: str  # of the result
    required: str  # the terms without which it means nothing. CF takes all others as 0 if omitted
    measured: str  # the terms that have the result's measure
    ground: str = ""  # the terms whose sum is where the atmosphere ends


# The ocean's double sigma coordinate is left out. CF calls its result a height, but its formula
# ends at +depth on the sea floor, so a file's signs cannot be trusted.
_FORMULAS = {
    "atmosphere_ln_pressure_coordinate": _Formula(_log_pressure, "pressure", "p0 lev", "p0"),
    "atmosphere_sigma_coordinate": _Formula(
        _sigma_pressure, "pressure", "sigma ps", "ps ptop", ground="ps"
    ),
    "atmosphere_hybrid_sigma_pressure_coordinate": _Formula(
        _hybrid_pressure, "pressure", "b ps", "ap p0 ps", ground="ps"
    ),
    "atmosphere_hybrid_height_coordinate": _Formula(
        _hybrid_height, "length", "a", "a orog", ground="orog"
    ),
    "atmosphere_sleve_coordinate": _Formula(
        _sleve, "length", "a ztop", "ztop zsurf1 zsurf2", ground="zsurf1 zsurf2"
    ),
    "ocean_sigma_coordinate": _Formula(_ocean_sigma, "length", "sigma depth", "eta depth"),
    "ocean_s_coordinate": _Formula(_ocean_s, "length", "s a depth", "eta depth depth_c"),
    "ocean_s_coordinate_g1": _Formula(_ocean_s_g1, "length", "s c depth", "eta depth depth_c"),
    "ocean_s_coordinate_g2": _Formula(_ocean_s_g2, "length", "s c depth", "eta depth depth_c"),
    "ocean_sigma_z_coordinate": _Formula(
        _ocean_sigma_over_z, "length", "sigma zlev depth depth_c", "eta depth depth_c zlev"
    ),
}


def parametric_coordinates(
    file: ModelFile, dimension: str, declared: list[str]
) -> list[Parametric]:
    """List a dimension's parametric coordinates: its own first, then the `declared` ones."""
    found = [variable for variable in file.along(dimension) if is_parametric(variable)]
    found.sort(key=lambda variable: (variable.name != dimension, variable.name not in declared))
    stated = [Parametric(each.name, each.standard_name, _term_variables(each)) for each in found]
    is_roms = dimension in ("s_rho", "s_w") and "Vtransform" in file.variables
    if is_roms and not any(each.variables for each in stated):
        form = file.variables["Vtransform"].read().flat[0]
        stretching = "Cs_r" if dimension == "s_rho" else "Cs_w"
        names = {"s": dimension, "c": stretching, "eta": "zeta", "depth": "h", "depth_c": "hc"}
        return [Parametric(dimension, f"ocean_s_coordinate_g{form:g}", names)]
    return stated


def _term_variables(coordinate: FileVariable) -> dict[str, str]:
    pairs = re.findall(r"(\w+)\s*:\s*([^\s,]+)", coordinate.attribute("formula_terms"))
    return {term.lower(): name for term, name in pairs}


def compute_levels(
    file: ModelFile, coordinate: Parametric, read: Callable[[FileVariable], Floats | None]
) -> list[Levels]:
    """Evaluate a CF formula, or raise FormulaError. `read` broadcasts a term to the field."""
    formula = _FORMULAS.get(coordinate.standard_name)
    if formula is None:
        raise FormulaError(
            f"hetpf has no formula for the standard_name {coordinate.standard_name!r}"
        )
    for term in formula.required.split():
        if term not in coordinate.variables:
            raise FormulaError(f"its formula_terms lack {term}")
    terms: dict[str, Floats] = defaultdict(lambda: np.zeros(()))
    for term, name in coordinate.variables.items():
        if name not in file.variables:
            raise FormulaError(f"its term {term} is {name}, which is not in the files")
        values = read(file.variables[name])
        if values is None:
            raise FormulaError(f"its term {term} is {name}, which has other dimensions")
        if term in formula.measured.split():
            values = values * _factor(file.variables[name], formula.measure)
        terms[term] = values
    with np.errstate(invalid="ignore", divide="ignore"):  # on land, the depth may be 0
        values = formula.compute(terms)

    def levels(kind: str, values: Floats, *limits: Floats) -> Levels:
        unit = "Pa" if kind == "pressure" else "m"
        return Levels(
            f"the {kind} at {coordinate.name}", kind, unit, values, limits, Evidence.STATED
        )

    if coordinate.standard_name.startswith("ocean"):
        surface, floor = terms["eta"], -terms["depth"]
        return [
            levels("height", values, surface, floor),
            levels("depth", surface - values, np.zeros(()), surface - floor),
        ]
    kind = "pressure" if formula.measure == "pressure" else "height"
    if not formula.ground:
        return [levels(kind, values)]
    ground = sum((terms[term] for term in formula.ground.split()), start=np.zeros(()))
    return [levels(kind, values, ground)]


def _factor(variable: FileVariable, measure: str) -> float:
    """Return a term's factor to metres or pascals, which are assumed if it has no unit."""
    if not plain_unit(variable.unit):
        return 1.0
    if measure_of(variable.unit) != measure:
        raise FormulaError(f"{variable.name} is in {variable.unit!r}, which is no {measure}")
    return conversion(variable.unit, "Pa" if measure == "pressure" else "m")[0]
