"""DART's observation sequences, as text and as Fortran records."""

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

from hetpf.errors import InputError
from hetpf.inputs.observation_files.window import read_observations_at
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.usefixtures("in_empty_folder"),
]
TYPES = {5: "RADIOSONDE_TEMPERATURE", 68: "RADIANCE"}
# Noon on 2 January 2024 is the second 43200 of DART's day 154498.
DATES = {"time_origin": "2024-01-01", "time_unit": "1d"}


class Row(NamedTuple):
    copies: list
    place: tuple
    type: int = 5
    day: int = 154498
    extra: tuple = ()  # the numbers of each further line


def as_text(rows, names=("observation",)):
    lines = [" obs_sequence", "obs_kind_definitions", len(TYPES)]
    lines += [f" {number} {name}" for number, name in TYPES.items()]
    lines += [f" num_copies: {len(names)} num_qc: 1", f" num_obs: {len(rows)} max_num_obs: 99"]
    lines += [*names, "Quality Control", f" first: 1 last: {len(rows)}"]
    for number, row in enumerate(rows, 1):
        lines += [f" OBS {number}", *row.copies, 0.0, " -1 -1 -1", "obdef"]
        lines += ["loc1d" if len(row.place) == 1 else "loc3d"]
        lines += [" ".join(f"{each:.16G}" for each in row.place), "kind", row.type]
        lines += [" ".join(map(str, numbers)) for numbers in row.extra]
        lines += [f" 43200 {row.day}", "2.5D-001"]
    return "".join(f"{line}\n" for line in lines).encode()


def as_records(rows, names=("observation",), order="<", real="d"):
    def pack(form, *numbers):
        return struct.pack(order + form, *numbers)

    records = [b"obs_sequence", b"obs_type_definitions", pack("i", len(TYPES))]
    records += [pack("i", number) + name.ljust(31).encode() for number, name in TYPES.items()]
    records += [pack("4i", len(names), 1, len(rows), 99)]
    records += [name.ljust(64).encode() for name in (*names, "Quality Control")]
    records += [pack("2i", 1, len(rows))]
    for row in rows:
        records += [pack(real, copy) for copy in (*row.copies, 0)] + [pack("3i", -1, -1, -1)]
        records += [pack(real if len(row.place) == 1 else f"3{real}i", *row.place)]
        records += [pack("i", row.type)]
        records += [pack(real * len(numbers), *numbers) for numbers in row.extra]
        records += [pack("2i", 43200, row.day), pack(real, 0.25)]
    return b"".join(pack("i", len(each)) + each + pack("i", len(each)) for each in records)


FORMS = {
    "text": as_text,
    "text from Windows": lambda *content: as_text(*content).replace(b"\n", b"\r\n"),
    "records": as_records,
    "big-endian": lambda *content: as_records(*content, order=">"),
    "single precision": lambda *content: as_records(*content, real="f"),
}
in_every_form = pytest.mark.parametrize("write", FORMS.values(), ids=FORMS)


def read(content, **keys):
    Path("file").write_bytes(content)
    return read_observations_at(fill(ObservationsConfig, {"file": "file"} | DATES | keys), None)


@in_every_form
def test_the_chosen_types_are_read_past_the_extra_lines_of_others(write):
    rows = [
        Row([1.0, 0], (0, 0, 9, 4), type=68, extra=[[1.5], [2.5], [1, 2, 3]] * 50),
        Row([251.5, 0], (math.pi, math.pi / 6, 5e4, 2)),
        Row([-888888.0, 0], (0, 0, 5e4, 2)),
    ]
    content = write(rows, ["NCEP BUFR observation", "truth"])
    chosen = {"variable": {"radiosonde_temperature": "T"}, "good_quality": [0]}
    table = read(content, columns={"quality": "Quality_Control"}, **chosen)
    assert (table.times.tolist(), table.values.tolist()) == ([1.5], [251.5])
    assert (table.variances.tolist(), table.variables.tolist()) == ([0.25], ["T"])
    assert table.locations[0] == approx([5e4, 30, 180])
    assert (table.vertical, table.where(0)) == (("pressure", "Pa"), "file, OBS 2")
    with pytest.raises(InputError, match="levels as pressure and scale height"):
        read(content)


@in_every_form
def test_a_station_at_a_pole(write):
    rows = [Row([1.0], (0, sign * math.pi / 2, 2835, -1)) for sign in (-1, 1)]
    assert read(write(rows)).locations.tolist() == [[-90, 0], [90, 0]]
    with pytest.raises(InputError, match="beyond ±90"):
        read(write([Row([1.0], (0, 1.58, 0, -1))]))


@in_every_form
def test_a_line_has_the_same_calendar_and_its_identity_observations_are_indices(write):
    table = read(write([Row([1.0], (0.0,), type=-1), Row([2.0], (0.1,), type=-5)]))
    assert (table.times.tolist(), table.indices.tolist()) == ([1.5], [0, 4])


def test_a_model_without_a_calendar_is_told_its_origin():
    content = as_text([Row([1.0], (0.0,), type=-1, day=2)])
    with pytest.raises(InputError, match="time_origin=1601-01-01"):
        read(content, time_origin="2000-01-01")
    assert read(content, time_origin="1601-01-01").times.tolist() == [2.5]


@in_every_form
def test_the_prior_members_are_predictions(write):
    copies = [f"{when} ensemble member      {n}" for n in (1, 2) for when in ("prior", "posterior")]
    rows = [
        Row([1.0, 10, 0, 20, 0], (0.1, 0.2, 50000, 2), type=68),
        Row([2.0, 30, 0, 40, 0], (0.1, 0.3, 70000, 2), type=-7),
        Row([3.0, 50, 0, 60, 0], (0.1, 0.4, 1500, 3), type=68),
        Row([4.0, 70, 0, -888888.0, 0], (0.1, 0.5, 30000, 2), type=68),
    ]
    content = write(rows, ["observation", *copies])
    with pytest.warns(UserWarning, match="1 levels as height|1 values lack"):
        table = read(content, columns={"predicted": "prior ensemble member *"})
    order = table.values.argsort()
    assert table.predicted[order].tolist() == [[10, 20], [30, 40], [50, 60]]
    assert table.member_labels == ("1", "2")
    assert table.variables[order].tolist() == ["RADIANCE", "IDENTITY", "RADIANCE"]
    assert table.locations[order, 0] == approx([50000, 70000, np.nan], nan_ok=True)


@in_every_form
def test_a_file_that_is_cut_anywhere_is_noticed(write):
    content = write([Row([1.0], (0.1, 0.2, 3, 1), extra=[[4.0], [5.0, 6.0]])] * 2)
    assert read(content).locations[:, 0].tolist() == [2, 2]
    for length in range(20, len(content.rstrip()) - 1):
        with pytest.raises((InputError, UserWarning), match="cut short"):
            read(content[:length])


def test_other_locations_and_unnamed_types_are_refused():
    with pytest.raises(InputError, match="neither on the sphere"):
        read(as_text([Row([1.0], (0, 0, 0, 1))]).replace(b"loc3d", b"loc3Dcartesian"))
    with pytest.raises(InputError, match="the type 9, which its header lacks"):
        read(as_text([Row([1.0], (0, 0, 0, 1), type=9)]))
