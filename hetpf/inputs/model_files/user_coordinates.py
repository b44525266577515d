"""The variables that offline.coordinates names, such as `pressure: P + PB`."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from hetpf.errors import InputError
from hetpf.inputs import netcdf
from hetpf.inputs.netcdf import Variable
from hetpf.inputs.roles import unit_in_header
from hetpf.inputs.text.delimited import quoted


class Term(NamedTuple):
    sign: float
    variable: Variable
    unit: str


class Sum(NamedTuple):
    """As the user wrote it, and its terms. Mostly there is just one."""

    text: str
    terms: list[Term]


class NamedCoordinates:
    """For each role, the sums to choose from. A field takes the first that fits its dimensions."""

    def __init__(
        self, named: Mapping[str, Any], variables: Mapping[str, Variable], files: str
    ) -> None:
        self._variables, self._files = variables, files
        self.by_role = {
            role: [self._sum(role, str(text)) for text in _as_list(texts)]
            for role, texts in named.items()
        }

    def variables(self, role: str) -> list[Term]:
        """For a role that takes no sums."""
        sums = self.by_role.get(role, [])
        for each in sums:
            if len(each.terms) > 1 or each.terms[0].sign < 0:
                raise InputError(
                    f"offline.coordinates.{role} is {quoted(each.text)}: name one variable"
                )
        return [each.terms[0] for each in sums]

    def _sum(self, role: str, text: str) -> Sum:
        unit = unit_in_header(text) if text.endswith("]") else ""
        text = (text.rpartition("[")[0] if unit else text).strip()
        parts = [("", text)] if text in self._variables else re.findall(r"([-+]?)([^-+]+)", text)
        terms = []
        for sign, name in parts or [("", text)]:
            variable = self._variable(role, name.strip())
            own_unit = unit or netcdf.attribute(variable, "units")
            terms.append(Term(-1.0 if sign == "-" else 1.0, variable, own_unit))
        return Sum(text, terms)

    def _variable(self, role: str, name: str) -> Variable:
        numeric = [name for name, each in self._variables.items() if netcdf.is_numeric(each)]
        if name in numeric:
            return self._variables[name]
        cure = "name a variable, or a sum such as PH + PHB. A geopotential needs no division"
        if not re.search(r"[*/()]", name):
            by_lower = {each.lower(): each for each in numeric}
            close = difflib.get_close_matches(name.lower(), by_lower, 8, 0)
            cure = f"choose from {', '.join(by_lower[each] for each in close)}, or set offline.grid"
        raise InputError(
            f"offline.coordinates.{role}: there is no variable {quoted(name)} in {self._files}; "
            + cure
        )


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
