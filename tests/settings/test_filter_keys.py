"""A filter is what its keys say: none is ignored, and its name decides nothing."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hetpf.settings.shipped import CONF

SMALL = {"model": "lorenz96", "model.size": 8, "ensemble_size": 12, "cycles": 3}
FILTERS = [
    "adaptive",
    "etpf_letkf",
    "letkf_etpf",
    "etpf_esrf",
    "enkpf",
    "letkf",
    "letpf",
    "sir",
    {"stages": ["sinkhorn", "esrf"]},
]
# A key with two values, and other keys that give it the chance to act.
CHANGES = [
    ("particle_stage", "etpf", "netf", {}),
    ("sinkhorn_epsilon", 0.05, 0.5, {}),
    ("sinkhorn_epsilon", 0.05, 0.5, {"particle_stage": "sinkhorn"}),
    ("shared_alpha", False, True, {"theta": 0.9}),
    ("shared_alpha", False, True, {"alpha": 0.4}),
    ("loc_radius", 2, 3, {}),
    ("cost_radius", 0, 1, {}),
    ("cost_lag", 0, 0.9, {"lag": 1}),
    ("second_stage", "global", "local", {"observations.distribution": "gaussian"}),
    ("rotation", False, True, {}),
    ("relaxation", 0, 0.5, {}),
    ("filter.localized", False, True, {}),
]


def bent(states):
    return np.tanh(states[:, ::2] / 5) * 5


@pytest.mark.parametrize("filter", FILTERS, ids=str)
def test_a_key_acts_or_is_refused_or_is_called_idle(run, filter):
    bending = {"observations.operator": bent, "observations.locations": [[0], [2], [4], [6]]}
    for key, one, other, beside in CHANGES:
        keys = SMALL | bending | {"filter": filter} | beside
        if filter == "adaptive":
            keys["ensemble_size"] = 100  # with few members it has no transport
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                first, second = (run(**keys, **{key: value}).ensemble for value in (one, other))
            except ValueError:
                continue
        is_called_idle = any(f"{key} has no effect" in str(each.message) for each in caught)
        assert is_called_idle == np.allclose(first, second, rtol=0, atol=1e-9), (key, beside)


def test_a_copy_of_adaptive_under_another_name_is_the_same_filter(run, tmp_path):
    text = Path(CONF, "filter/adaptive.yaml").read_text().replace("name: adaptive", "name: mine")
    (tmp_path / "filter").mkdir()
    (tmp_path / "filter/mine.yaml").write_text(text)
    mine = run(**SMALL, filter="mine", config_dir=tmp_path)
    assert mine.config["filter"]["name"] == "mine"
    assert_array_equal(mine.ensemble, run(**SMALL, filter="adaptive").ensemble)


def test_a_users_copy_of_the_first_adaptive_file_keeps_its_meaning(run):
    spread = {"second_stage": "local", "inflation": "auto", "beta": 0, "recovery": 0.5}
    copied = run(**SMALL, **spread, filter={"name": "adaptive", "stages": None})
    keys = {"particle_stage": "netf", "alpha": "skewness", "rotation": True}
    assert_array_equal(copied.ensemble, run(**SMALL, **spread, **keys).ensemble)
