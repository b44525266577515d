"""The variables that the user names in offline.coordinates, such as `pressure: P + PB`.

A role may have a list of them, of which a field takes the first that fits its dimensions.
"""

import difflib
import re
from typing import NamedTuple

from hetpf.errors import InputError
from hetpf.inputs.model_files.view import FileVariable, ModelFile
from hetpf.inputs.roles import unit_in_header
from hetpf.inputs.text.delimited import quoted


class Term(NamedTuple):
    sign: float
    variable: FileVariable
    unit: str  # the one that the user gives in brackets, or else the variable's


class Sum(NamedTuple):
    """A coordinate that the user gives as a sum of variables, mostly of just one."""

    text: str
    terms: list[Term]


def check_user_coordinates(file: ModelFile) -> None:
    """Refuse a wrong name in offline.coordinates, even if this analysis does not need it."""
    roles = file.user_coordinates.keys()
    for role in roles:
        named_sums(file, role)
    if roles & {"x", "y"} and roles & {"lat", "lon"}:
        raise InputError("offline.coordinates: name either lat and lon, or x and y, but not both")


def named_sums(file: ModelFile, role: str) -> list[Sum]:
    texts = file.user_coordinates.get(role, [])
    if isinstance(texts, str):
        texts = [texts]
    return [_parse(file, role, text) for text in texts]


def named_variables(file: ModelFile, role: str) -> list[Term]:
    """List the variables named for a role that takes no sums and is alike in all members."""
    terms = []
    for text, (term, *others) in named_sums(file, role):
        if others or term.sign < 0:
            raise InputError(f"offline.coordinates.{role} is {quoted(text)}: name one variable")
        terms.append(term._replace(variable=file.of_first_member(term.variable)))
    return terms


def named_along(file: ModelFile, role: str, dimensions: list[str]) -> Term | None:
    """Find the first variable named for this role that has no other dimensions than these."""
    for term in named_variables(file, role):
        if term.variable.long_dimensions().keys() <= set(dimensions):
            return term
    return None


def _parse(file: ModelFile, role: str, text: str) -> Sum:
    unit = unit_in_header(text) if text.endswith("]") else ""
    if unit:
        text = text.rpartition("[")[0]
    text = text.strip()
    signed_names = re.findall(r"([-+]?)([^-+]+)", text)
    if text in file.variables or not signed_names:  # a variable's name may hold a hyphen
        signed_names = [("", text)]
    terms = []
    for sign, name in signed_names:
        variable = _variable(file, role, name.strip())
        terms.append(Term(-1.0 if sign == "-" else 1.0, variable, unit or variable.unit))
    return Sum(text, terms)


def _variable(file: ModelFile, role: str, name: str) -> FileVariable:
    if name in file.variables and file.variables[name].is_numeric:
        return file.variables[name]
    if re.search(r"[*/()]", name):
        cure = "name a variable, or a sum such as PH + PHB. A geopotential needs no division"
    else:
        by_lower = {own.lower(): own for own, each in file.variables.items() if each.is_numeric}
        close = difflib.get_close_matches(name.lower(), by_lower, 8, 0)
        cure = f"choose from {', '.join(by_lower[each] for each in close)}, or set offline.grid"
    paths = " or ".join(map(str, (file.path, *file.grid_paths)))
    raise InputError(
        f"offline.coordinates.{role}: there is no variable {quoted(name)} in {paths}; {cure}"
    )
