"""Reference times mean what they mean to UDUNITS."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from hetpf.errors import InputError
from hetpf.inputs.cf_time import counts_from_a_date, model_times_of
from hetpf.inputs.text.dates import Clock

CLOCK = Clock(datetime(2024, 1, 1), timedelta(hours=1), None)
# The hours from the start of 2024 that a count of 2 stands for.
UDUNITS = {
    "hours since 2024-01-01 12": 14,
    "hours since 2024-01-01T12Z": 14,
    "hours since 2024-01-01  12:00:00": 14,
    "hours since 2024-01-01 12 UTC": 14,
    "hours since 2024-01-01 1230": 14.5,
    "hours since 20240101T1230": 14.5,
    "hours since 2024-1-2 3:6:0.0": 29.1,
    "hours since 2024-01-01 12 -6": 20,
    "hours since 2024-01-01 00:00 +0530": -3.5,
    "hours since 2024-01-01 00:00 +530": -3.5,
    "hours since 2024-01-01 00:00 +10": -8,
    "hours since 2024-01-01 00:00:00 01:00": 1,
    "seconds since 2024-01-01 00:00:00 0:00": 2 / 3600,
    "seconds since 2024-01-01 00:00:01.5": 3.5 / 3600,
    "hours since 2024-02": 746,
    "hours since 2024": 2,
    "Hours SINCE 2024-01-01": 2,
    "days after 2024-01-01 06": 54,
    "hr @ 2024-01-01 06": 8,
    "3 hours since 2024-01-01": 6,
    "1e3 s from 2024-01-01": 2000 / 3600,
}
BEYOND_UDUNITS = {
    "hours since 2024-01-01_12:00:00": 14,
    "hours since 2024-01-01 UTC": 2,
    "hours since 2024-01-01 +00:00": 2,
    "hours since 2024-01-01 06:00:00 (GMT)": 8,
    "hours since 2024-01-01 06:00:00 UTC+1": 7,
}


def hours_of(units):
    return model_times_of(np.array([2.0]), units, "", CLOCK, "file")[0]


@pytest.mark.parametrize(("units", "hours"), (UDUNITS | BEYOND_UDUNITS).items())
def test_reference_times(units, hours):
    assert counts_from_a_date(units)
    assert hours_of(units) == approx(hours)


def test_udunits_agrees():
    udunits = pytest.importorskip("cf_units._udunits2")
    system = pytest.importorskip("cf_units")._ud_system
    wanted = udunits.parse(system, b"hours since 2024-01-01 00:00:00", udunits.UT_ASCII)
    for units, hours in UDUNITS.items():
        converter = udunits.get_converter(
            udunits.parse(system, units.encode(), udunits.UT_ASCII), wanted
        )
        assert udunits.convert_double(converter, 2) == approx(hours, abs=1e-9), units


@pytest.mark.parametrize(
    "reference",
    [
        "2024-01-01 00:00 CET",
        "2024-01-01 12.5",
        "2024-01-01 +1",
        "01-02-2024",
        "2024-01-01 25",
        "x",
    ],
)
def test_a_reference_in_doubt_is_refused(reference):
    with pytest.raises(InputError, match="use units such as 'hours since"):
        hours_of(f"hours since {reference}")


@pytest.mark.parametrize("units", ["K @ 273.15", "m from shore", "hours after release", "s"])
def test_other_units_count_from_no_date(units):
    assert not counts_from_a_date(units)
