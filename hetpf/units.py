"""Units as files and headers state them. Pint converts them, once they are in its spelling."""

import contextlib
import functools
import re
from typing import Any

# Spellings of the geosciences that Pint lacks, or would take for coulombs and millibarns.
_SPELLINGS = {
    "degC": r"([°ºo˚] ?|deg(rees?)?\.?[ _]?)?(c|celsius|celcius|centigrade)|℃",
    "degF": r"([°ºo˚] ?|deg(rees?)?\.?[ _]?)?(f|fahrenheit)|℉",
    "K": r"(°|deg(rees?)?\.?[ _]?)?(k|kelvins?)",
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
    "ppm": r"ppmv?",
    "ppb": r"ppbv?",
    "ft3 s-1": r"cfs",
    "knot": r"kts?|knots?",
    "percent": r"%|percent",
    "1": r"1|fraction|0-1|\(0 ?- ?1\)",
    "psu": r"psu|pss(-?78)?|1e-0?3|0\.001|ppt",
    "": r"none|unknown|unitless|n/?a|-|(non-?dimensional|dimensionless)",
}
_MEASURES = {
    **dict.fromkeys(["m", "km", "cm", "mm", "dam", "ft", "fathom", "mile"], "length"),
    **dict.fromkeys(["Pa", "hPa", "kPa", "dbar", "bar", "atm"], "pressure"),
}


class UnknownUnitError(ValueError):
    """A unit cannot be understood."""


class UnlikeUnitsError(ValueError):
    """Two units measure different things."""


def plain_unit(text: str) -> str:
    """One spelling for each common unit, and "" where the text states none."""
    text = text.strip()
    found = (name for name, form in _SPELLINGS.items() if re.fullmatch(form, text.lower()))
    return next(found, text)


def measure_of(unit: str) -> str | None:
    """ "length" or "pressure", for the units of a coordinate."""
    return _MEASURES.get(plain_unit(unit))


def conversion(source: str, target: str) -> tuple[float, float]:
    """The factor and offset from `source` to `target`. An unstated unit is taken as the other."""
    # In a gas, ppt is parts per trillion. In the sea it is parts per thousand.
    is_gas = re.search(r"mol|pp[mb]|pptv", f"{source} {target}".lower())
    source, target = (
        "pptv" if is_gas and unit.strip().lower() == "ppt" else plain_unit(unit)
        for unit in (source, target)
    )
    # Salinity is the same number whether a file calls its unit psu, 1e-3, g/kg or 1.
    is_salinity = "psu" in (source, target) and {source, target} <= {"psu", "1", "g/kg", "g kg-1"}
    if not source or not target or source == target or is_salinity:
        return 1.0, 0.0
    import pint

    old, new = _parse(source), _parse(target)
    try:
        zero, one = (_registry().Quantity(value, old).m_as(new) for value in (0.0, 1.0))
    except pint.PintError:
        raise UnlikeUnitsError from None
    return float(f"{one - zero:.12g}"), float(zero)


def variance_factor(source: str, value_unit: str) -> float:
    """From a variance's unit to the square of `value_unit`.

    Files state anything as a variance's unit, so it is 1 unless that is such a square.
    """
    with contextlib.suppress(ValueError):
        return conversion(re.sub(r"(²|\^2|\*\*2|2)$", "", source), value_unit)[0] ** 2
    with contextlib.suppress(ValueError):
        return conversion(source, str(_parse(plain_unit(value_unit)) ** 2))[0]
    return 1.0


def compass_sign(unit: str) -> float:
    """−1 for degrees west or south. The s of "degrees" or "degs" is a plural."""
    form = r"(°|º|deg(rees?)?)[ _]?(w|west|south)|([°º] ?|deg(rees?)?[ _])s"
    return -1.0 if re.fullmatch(form, unit.strip().lower()) else 1.0


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in "psu = 0.001", "ppb = 1e-9", "pptv = 1e-12":
        registry.define(definition)
    return registry


def _parse(unit: str) -> Any:
    # CF writes m s-1, m.s-1 and m+2, and MPAS m s^{-1}, for Pint's m s**-1 and m**2.
    text = re.sub(r"(?<=[A-Za-z])([-+]?\d+)(?![\w])", r"**\1", re.sub("[{}]", "", unit))
    # Some models write M S-1, which Pint would take for moles per litre and siemens.
    text = text.lower() if text.isupper() and not re.search(r"[KWJNV]\b", text) else text
    try:
        return _registry().Unit("" if unit == "1" else re.sub(r"\.(?=[A-Za-z])", " ", text))
    except Exception:  # its parser raises many kinds
        raise UnknownUnitError(unit) from None
