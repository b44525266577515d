"""The heights and pressures of terrain-following levels, by the formulas of CF's appendix D."""

import re
from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.geometry.fields import Levels
from hetpf.inputs import netcdf
from hetpf.inputs.netcdf import Dataset, Variable, attribute
from hetpf.units import conversion, measure_of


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


def from_formula(
    dataset: Dataset, name: str, spread: Callable[[Variable], Floats | None]
) -> list[Levels]:
    """Along the dimension `name`. `spread` reads a variable to broadcast against the field."""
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
