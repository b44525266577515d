"""Units as files and headers state them. They mean what they mean to UDUNITS, as CF requires.

A unit is read in three steps:

1. `plain_unit` knows the field's everyday spellings, such as "degrees C", "mb" and "PSU".
2. `_in_pint_notation` rewrites the grammar of UDUNITS, such as "1e-5 m2.s-1".
3. Pint looks up the names and does the arithmetic. It is loaded only if two units differ.

The package cf-units would bring UDUNITS itself, but it has no wheel for Linux on ARM, where hetpf
could then not be installed without a compiler. Nor would it spare us step 1: UDUNITS rejects "PSU"
and "mM", and takes "degrees C" for an angle times a charge, "mb" for millibarns, "mph" for
milliphots and "0.1 degC" for tenths of a kelvin. So cf-units serves in the tests, as the reference.
"""

import contextlib
import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

# In lower case, by the spelling that `plain_unit` gives.
_SPELLINGS = {
    "degC": r"([°ºo˚] ?|deg(rees?|s)?\.?[ _]?)?(c|celsius|celcius|centigrade)|℃",
    "degF": r"([°ºo˚] ?|deg(rees?|s)?\.?[ _]?)?(f|fahrenheit)|℉",
    "K": r"(°|deg(rees?|s)?\.?[ _]?)?(k|kelvins?)",
    "degree": r"°[ne]?|deg[nte]?|(decimal[ _])?degrees?([ _]?(n|e|t|north|east|true))?",
    "radian": r"rad(ians?)?([ _](north|east))?",
    "m": r"(m|met(er|re)s?)( a?msl| asl| above (mean )?sea level)?|gpm",
    "km": r"km|kilomet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"millimet(er|re)s?",
    "dam": r"dam|gpdam|de[ck]amet(er|re)s?",
    "ft": r"ft|feet|foot",
    "fathom": r"fathoms?",
    "mile": r"mi|miles?",
    "Pa": r"pa|pascals?",
    "hPa": r"hpa|hectopascals?|mb|mbar|millibars?",
    "kPa": r"kpa",
    "dbar": r"db|dbar|decibars?",
    "bar": r"bars?",
    "atm": r"atm",
    "mmHg": r"mm[ _]?hg",
    "cmH2O": r"cm[ _]?h2o",
    "count": r"#",
    "ppm": r"ppmv?",
    "ppb": r"ppbv?",
    "ppt": r"ppt",
    "cfs": r"cfs",
    "knot": r"kts?|knots?",
    "percent": r"%|percent",
    "permille": r"‰|per[ _]?mil(le?)?",
    "1": r"1|fraction|0-1|\(0 ?- ?1\)",
    "psu": r"psu|pss(-?78)?",
    "": r"none|unknown|unitless|n/?a|-|(non-?dimensional|dimensionless)",
}
_MEASURES = {
    **dict.fromkeys(["m", "km", "cm", "mm", "dam", "ft", "fathom", "mile"], "length"),
    **dict.fromkeys(["Pa", "hPa", "kPa", "dbar", "bar", "atm"], "pressure"),
}
_TEMPERATURE_SCALES = ("degC", "degF")
# Names that Pint lacks, or defines otherwise than UDUNITS.
_DEFINITIONS = (
    "psu = 1e-3",
    "ppb = 1e-9",
    "ppt = 1e-12 = pptv",
    "ppq = 1e-15 = ppqv",
    "cfs = foot ** 3 / second",
    "dobson = 446.2 micromole / meter ** 2 = DU",
    "potential_vorticity_unit = 1e-6 meter ** 2 * kelvin / second / kilogram = PVU",
    "US_survey_foot = survey_foot = US_survey_feet",
    "einstein = mole",
)

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# "10^-6" and "10-6" are powers of ten.
_LEADING_FACTOR = re.compile(
    rf"(?:10(?:\^|\*\*|(?=-))\(?(?P<power>[-+]?\d+)\)?|(?P<number>{_NUMBER}))"
    r"(?![\d^]|\*\*)[\s*.·×]*(?P<rest>.*)"
)
_TOKEN = re.compile(
    r"(?P<exponent>(?<=[^\W\d]|[)%])[-+]?\d+(?!\w))"  # as in m2, s-1 and (m/s)2
    rf"|(?P<number>{_NUMBER})"
    r"|(?P<name>[%#]|°?[^\W\d](?:\w*(?:_\d+|[^\W\d]))?)"
    r"|(?P<times>[·×]|[-.](?=[^\W\d]))"  # as in m.s-1 and acre-ft
)
_SHIFT = re.compile(rf"(.+?)(?:\s*@\s*|\s+(?:from|after|since|ref)\s+)([-+]?{_NUMBER})")
_SQUARE = re.compile(r"(?:\^|\*\*|(?<=[^\W\d]|[)%]))2$|²$")
_SALINITY_NAMES = re.compile(
    r"s|so|sos|sob|vosaline|sosaline|.*salinity.*"
    r"|(?!sea_?salt)(.*[\W_])?(p?sal|salt|saln|salin|sss)([\W_\d].*)?"
)


class UnknownUnitError(ValueError):
    """A unit cannot be understood."""


class UnlikeUnitsError(ValueError):
    """Two units measure different things."""


class _Unit(NamedTuple):
    """A number x in this unit stands for `zero + x * step` in the base units of SI."""

    step: float
    zero: float
    dimensions: Any  # Pint's, which are empty for a pure number


def plain_unit(text: str) -> str:
    """Normalize the spelling of a common unit. A text that states no unit gives ""."""
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        return f"{float(text):.15g}"
    for name, form in _SPELLINGS.items():
        if re.fullmatch(form, text.lower()):
            return name
    return text


def measure_of(unit: str) -> str | None:
    """Classify a coordinate's unit, such as "km" or "100 Pa", as "length" or "pressure"."""
    with contextlib.suppress(OverflowError):
        _, unit = _split_factor(unit)
    return _MEASURES.get(plain_unit(unit))


def is_salinity(name: str, standard_name: str = "") -> bool:
    """Recognize a salinity by its standard name, or by its name if it has none."""
    if standard_name:
        return re.search(r"salinity( |$|_at_|_anomaly)", standard_name) is not None
    return _SALINITY_NAMES.fullmatch(name.strip().lower()) is not None


def conversion(source: str, target: str, of_salinity: bool = False) -> tuple[float, float]:
    """Return the factor and offset from `source` to `target`. An unstated unit fits any.

    Salinity is the one exception to UDUNITS: it is about 35 whether its unit is called psu, 1e-3,
    g/kg, ppt or 1. Only a salinity is ever given in psu.
    """
    source, target = plain_unit(source), plain_unit(target)
    if of_salinity or "psu" in (source, target):
        source, target = _salinity_unit(source), _salinity_unit(target)
    if not source or not target or source == target:
        return 1.0, 0.0
    old, new = _parse(source), _parse(target)
    if old.dimensions != new.dimensions:
        raise UnlikeUnitsError
    return _rounded(old.step / new.step), _rounded((old.zero - new.zero) / new.step)


def variance_factor(source: str, value_unit: str, of_salinity: bool = False) -> float:
    """Return the factor from a variance's unit `source` to the square of `value_unit`.

    That unit should be a square, as in "cm2 s-2" or "1e-12". Files also leave the square out, as
    in "cm/s", or put it after the whole, as in "cm/s²" and "degrees C^2".
    """
    source, value_unit = plain_unit(source), plain_unit(value_unit)
    if not source or not value_unit or source == value_unit:
        return 1.0
    root = _SQUARE.sub("", source)
    if plain_unit(root) == value_unit:
        return 1.0
    of_salinity = of_salinity or "psu" in (plain_unit(root), value_unit)
    if of_salinity and plain_unit(root) in ("1", "ppt", "0.001"):
        return conversion(root, value_unit, of_salinity)[0] ** 2
    with contextlib.suppress(UnknownUnitError):
        stated = _parse(source)
        value = _parse(_salinity_unit(value_unit) if of_salinity else value_unit)
        if stated.dimensions == value.dimensions**2 and not _is_unsquared_ratio(source):
            return _rounded(stated.step / value.step**2)
        if stated.dimensions == value.dimensions:
            return _rounded((stated.step / value.step) ** 2)
    return conversion(root, value_unit, of_salinity)[0] ** 2


def compass_sign(unit: str) -> float:
    """Return −1 for degrees west or south, and else 1. The s of "degs" is only a plural."""
    form = r"(°|º|deg(rees?)?)[ _]?(w|west|south)|([°º] ?|deg(rees?)?[ _])s"
    return -1.0 if re.fullmatch(form, unit.strip().lower()) else 1.0


def _salinity_unit(unit: str) -> str:
    return "psu" if unit in ("1", "ppt", "0.001") else unit


def _is_unsquared_ratio(unit: str) -> bool:
    """Whether it is written as a ratio such as "g/kg", whose square has the same dimensions."""
    _, names = _split_factor(unit)
    return bool(names) and not _parse(unit).dimensions and not re.search("[2²]", names)


def _rounded(number: float) -> float:
    """Round off the error of converting through base units, so that 1 km is exactly 1000 m."""
    return float(f"{number:.12g}")


@functools.cache
def _parse(unit: str) -> _Unit:
    try:
        parsed = _parse_or_fail(unit)
    except Exception:  # Pint's parser raises many kinds
        raise UnknownUnitError(unit) from None
    if not 0 < parsed.step < math.inf:
        raise UnknownUnitError(unit)
    return parsed


def _parse_or_fail(unit: str) -> _Unit:
    if shifted := _SHIFT.fullmatch(unit):  # as in K @ 273.15
        step, zero, dimensions = _parse_or_fail(shifted[1])
        return _Unit(step, zero + step * float(shifted[2]), dimensions)
    factor, names = _split_factor(unit)
    names = plain_unit(names) or "1"
    # A temperature scale has its zero only where it stands alone. In degC/m it is a difference.
    expression = names if names in _TEMPERATURE_SCALES else _in_pint_notation(names)
    quantity = _registry().Quantity(_registry().parse_expression(expression))
    base_unit = quantity.to_base_units().units
    zero, one, two = (
        _registry().Quantity(number * quantity.magnitude, quantity.units).m_as(base_unit)
        for number in (0.0, 1.0, 2.0)
    )
    if not math.isclose(two - one, one - zero):  # as for decibels
        raise UnknownUnitError(unit)
    return _Unit(factor * float(one - zero), float(zero), quantity.dimensionality)


def _split_factor(unit: str) -> tuple[float, str]:
    """Split a unit into the number that it starts with, and the rest."""
    unit = _without_typography(unit.strip())
    match = _LEADING_FACTOR.fullmatch(unit)
    if match is None:
        return 1.0, unit
    factor = 10.0 ** int(match["power"]) if match["power"] else float(match["number"])
    rest = match["rest"]
    return factor, f"1{rest}" if rest.startswith("/") else rest


def _without_typography(unit: str) -> str:
    """Write exponents plainly: both s⁻¹ and MPAS's s^{-1} become s^-1."""
    unit = re.sub("[⁺⁻⁰¹²³⁴-⁹]+", lambda up: "^" + unicodedata.normalize("NFKC", up[0]), unit)
    return re.sub("[{}]", "", unit).replace("−", "-")


def _in_pint_notation(unit: str) -> str:
    # Some models write M S-1, which would be moles per litre and siemens.
    if unit.isupper() and not re.search(r"[KWJNV](?![A-Z])|\bDU\b|\bPVU\b", unit):
        unit = unit.lower()
    return _TOKEN.sub(_rewritten, unit)


def _rewritten(token: re.Match[str]) -> str:
    if token.lastgroup == "exponent":
        return f"**({float(token[0])})"
    if token.lastgroup == "number":
        # With whole numbers, Python would work at 9**9**9 for hours.
        return repr(float(token[0]))
    if token.lastgroup == "times":
        return "*"
    return _pint_name(token[0])


def _pint_name(name: str) -> str:
    if name.lower() == "per":
        return "/"
    # Inside a product a single letter stays what it is: C may be a charge, or stand for carbon.
    if len(name) > 1 or not name.isalpha():
        name = plain_unit(name) or name
    if name in _TEMPERATURE_SCALES:
        return f"delta_{name}"
    # UDUNITS takes names in any letter case, and only symbols to the letter.
    if len(name) > 3 and name not in _registry():
        return name.lower()
    return name


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
