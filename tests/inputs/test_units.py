"""Units mean what they mean to UDUNITS, but for the field's own spellings and for salinity."""

import pytest
from pytest import approx

from hetpf.geometry.units import (
    UnknownUnitError,
    UnlikeUnitsError,
    conversion,
    is_salinity,
    measure_of,
    variance_factor,
)

# A unit, another, and what 3 of the first are in the second.
UDUNITS = [
    ("1e-06", "mol mol-1", 3e-6),
    ("1.E-9", "ppb", 3),
    ("10^-6", "ppmv", 3),
    ("10-6", "1", 3e-6),
    ("10**-3 kg/kg", "%", 0.3),
    ("1e-3", "1", 0.003),
    ("0.01", "percent", 3),
    ("ppt", "1e-9", 0.003),
    ("1e-5 s-1", "1/s", 3e-5),
    ("1e-5/s", "Hz", 3e-5),
    ("100 Pa", "hPa", 3),
    ("kg/(1000 m3)", "g m-3", 3),
    ("g2 kg-2", "1", 3e-6),
    ("(cm/s)2", "m+2.s-2", 3e-4),
    ("cm²·s-2", "m**2 s**-2", 3e-4),
    ("kg/m2/s", "g cm-2 s-1", 0.3),
    ("mm per day", "m/s", 0.003 / 86400),
    ("mW/(m2 sr cm-1)", "W m-1 sr-1", 3e-5),
    ("Micrometers", "m", 3e-6),
    ("micromole/kg", "µmol g-1", 0.003),
    ("N-m", "kJ", 0.003),
    ("degrees_Celsius", "K", 276.15),
    ("degF", "degC", -145 / 9),
    ("K @ 273.15", "degC", 3),
    ("degC day-1", "K h-1", 0.125),
    ("degF2", "K2", 3 / 1.8**2),
    ("DU", "mol m-2", 3 * 446.2e-6),
    ("PVU", "K m2 kg-1 s-1", 3e-6),
    ("sverdrup", "m3 s-1", 3e6),
    ("US_survey_foot", "m", 3 * 1200 / 3937),
    ("MJ", "J", 3e6),
]
# UDUNITS rejects these, or takes them for something else.
EVERYDAY = [
    ("degrees C", "K", 276.15),
    ("ºC", "℃", 3),
    ("0.1 degC", "K", 273.45),
    ("mb", "Pa", 300),
    ("mb/day", "Pa/day", 300),
    ("db", "kPa", 30),
    ("PSU", "g/kg", 3),
    ("psu", "1", 3),
    ("‰", "%", 0.3),
    ("cfs", "m3 s-1", 3 * 0.3048**3),
    ("mph", "m/s", 3 * 0.44704),
    ("nmi", "m", 3 * 1852),
    ("KM/H", "M S-1", 3 / 3.6),
    ("cm s^{-1}", "m s⁻¹", 0.03),
    ("mM", "mol m-3", 3),
    ("# cm-3", "m-3", 3e6),
    ("gpdam", "m", 30),
]


@pytest.mark.parametrize(("source", "target", "expected"), UDUNITS + EVERYDAY)
def test_conversion(source, target, expected):
    factor, offset = conversion(source, target)
    assert 3 * factor + offset == approx(expected, rel=1e-9, abs=0)


def test_udunits_agrees():
    unit = pytest.importorskip("cf_units").Unit
    for source, target, expected in UDUNITS:
        assert unit(source).convert(3.0, target) == approx(expected, rel=1e-6, abs=0), source


@pytest.mark.parametrize(
    "unit", ["dBm", "sigma level", "0", "0 m", "1e999", "9**9**9**9", "m/", "(m"]
)
def test_what_is_no_linear_unit_is_unknown(unit):
    with pytest.raises(UnknownUnitError):
        conversion(unit, "W")


def test_a_number_is_no_length():
    with pytest.raises(UnlikeUnitsError):
        conversion("1e-3", "m")


@pytest.mark.parametrize(
    ("variance", "value", "factor"),
    [
        ("1e-12", "1e-6", 1),
        ("1e-12", "ppb", 1e6),
        ("1e-6", "kg/kg", 1e-6),
        ("g2 kg-2", "kg kg-1", 1e-6),
        ("kg2 kg-2", "g/kg", 1e6),
        ("(g/kg)^2", "1", 1e-6),
        ("ppm2", "ppb", 1e6),
        ("%2", "1", 1e-4),
        ("1e-10 s-2", "s-1", 1e-10),
        ("1e-4 m2", "cm", 1),
        ("K2", "degF", 1.8**2),
        ("degrees F^2", "degC", 1.8**-2),
        ("cm/s²", "m/s", 1e-4),
        ("cm", "m", 1e-4),
        ("cm/s2", "m/s2", 1e-4),
        ("g/kg", "kg/kg", 1e-6),
        ("g/kg", "g kg-1", 1),
        ("psu2", "1", 1),
        ("1", "psu", 1),
        ("1e-6", "psu", 1),
        ("widgets^2", "widgets", 1),
    ],
)
def test_variances(variance, value, factor):
    assert variance_factor(variance, value) == approx(factor, rel=1e-9, abs=0)


def test_salinity_is_known_by_its_standard_name_and_then_by_its_name():
    for name in [
        "S",
        "so",
        "SALT",
        "PSAL_ADJUSTED",
        "sss",
        "vosaline",
        "ObsValue/seaSurfaceSalinity",
    ]:
        assert is_salinity(name), name
    for name in ["q", "so2", "basalt", "sea_salt", "SEASALT1", "sst"]:
        assert not is_salinity(name), name
    assert is_salinity("q", "sea_water_practical_salinity")
    assert not is_salinity("s", "specific_humidity")


def test_a_scaled_coordinate_keeps_its_measure():
    units = ["100 Pa", "1e3 m", "km", "1", "1e-3", "10^999 m", ""]
    assert list(map(measure_of, units)) == ["pressure", "length", "length", None, None, None, None]
