"""A compiled function and parallel members must give what the plain loop in Python gives."""

import os
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetpf
from hetpf.api.experiment import advise_once
from hetpf.models.own import OwnModel
from hetpf.runs import execute


def driven(t, state, rate, weights, rain, offset=0.5):
    state *= 2  # in place
    return -rate * state / 2 + weights[1] * rain * np.sin(t) + offset


def noisy(state, rate, dt, rng):
    return state - dt * rate * state + 0.1 * rng.standard_normal(state.shape)


def run(function, kind="step", model=(), **keys):
    model = {kind: function, "size": 3, "dt": 0.1, "parameters": {"rate": 0.7}} | dict(model)
    keys = {"cycles": 6, "ensemble_size": 7, "filter": "esrf", "output.progress": False} | keys
    observations = {"interval": 0.3, "variance": 0.5}
    return hetpf.run_experiment(
        model={"vectorized": False} | model, observations=observations, **keys
    )


@pytest.fixture
def python_steps(monkeypatch):
    """How many steps each forecast in Python has taken."""
    steps, original = [], OwnModel._in_python

    def counting(model, ensemble, time, count, *rest):
        steps.append(count)
        return original(model, ensemble, time, count, *rest)

    monkeypatch.setattr(OwnModel, "_in_python", counting)
    return steps


@pytest.mark.parametrize("integrator", ["rk4", "midpoint"])
def test_the_compiled_loop_has_times_parameters_estimates_and_inputs(
    integrator, tmp_path, python_steps
):
    table = tmp_path / "rain.csv"
    table.write_text("time,rain\n" + "".join(f"{day / 5},{day % 3}\n" for day in range(1, 12)))
    model = {"integrator": integrator, "inputs": str(table)}
    model["parameters"] = {"rate": 0.7, "weights": [1.0, 2.0]}
    keys = {"estimate": {"rate": {"mean": 1.0, "spread": 0.2}}, "ensemble_size": 110}
    found = run(numba.njit(driven), "rhs", model, **keys)
    assert set(python_steps) == {1}  # only the trials
    expected = run(driven, "rhs", model, **keys)
    assert_allclose(found.ensemble, expected.ensemble, atol=1e-8)
    assert_allclose(found.parameters["rate"], expected.parameters["rate"], atol=1e-8)
    assert not found.scores["warnings"]


def test_a_compiled_step_draws_the_numbers_of_a_plain_one(python_steps):
    found = run(numba.njit(noisy))
    assert set(python_steps) == {1}
    assert_allclose(found.ensemble, run(noisy).ensemble, atol=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_a_compiled_function_raises_is_put_in_words():
    @numba.njit
    def step(state, time, rate):
        if time > 1:
            raise ValueError("the lake is dry")
        return state * rate

    result = run(step)
    assert result.status == "failed" and ": the lake is dry" in result.scores["reason"]


def test_an_uncompiled_helper_is_named_with_its_cure():
    step = numba.njit(eval("lambda state, rate: helper(state)", {"helper": lambda state: state}))
    with pytest.raises(ValueError, match=r"^[^\x1b]*'helper'[^\x1b]*above each function"):
        run(step)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_takes_a_compiled_function_in_the_batches_of_a_vectorized_one():
    def decay(state, rate):
        return -rate * state

    keys = {"experiment": "fit", "threads": 1, "fit.samples": 24, "truth.start": [3.0, 2, 1]}
    keys["estimate"] = {"rate": {"mean": 1.0, "spread": 0.2}}
    found = run(numba.njit(decay), "rhs", {"integrator": "rk4"}, **keys)
    expected = run(decay, "rhs", {"integrator": "rk4", "vectorized": True}, **keys)
    assert_allclose(found.parameters["rate"], expected.parameters["rate"], rtol=1e-6)


def test_a_function_keeps_the_globals_with_which_it_was_compiled():
    names = {"FACTOR": 0.5}
    step = numba.njit(eval("lambda state, rate: FACTOR * state", names))
    step(np.ones(3), 0.7)
    names["FACTOR"] = 0.9
    with pytest.warns(UserWarning, match="runs in Python's loop"):
        found = run(step)
    assert_array_equal(found.ensemble, run(lambda state, rate: 0.5 * state).ensemble)


def test_a_slow_function_is_told_once_how_to_compile(monkeypatch, capsys):
    def slow(state, rate):
        time.sleep(0.005)
        return rate * state

    monkeypatch.setattr(execute, "_SECONDS_TO_COMPILE", 0.0)
    advise_once.cache_clear()
    run(slow), run(slow)
    assert capsys.readouterr().err.count("@numba.njit") == 1


MODEL = """
import os

import numpy as np


def noisy(state, rate, dt, rng):
    return state - dt * rate * state + 0.1 * rng.standard_normal(state.shape)


def fragile(state, time, rate):
    if 0.55 < time < 0.65 and os.getpid() != {parent} and not os.path.exists("crashed"):
        try:
            open("crashed", "x").close()
        except FileExistsError:
            return rate * state
        os._exit(3)
    return rate * state
"""


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lake.py").write_text(MODEL.format(parent=os.getpid()))


def test_the_number_of_workers_changes_no_draw(in_folder):
    keys = {"estimate": {"rate": {"mean": 1.0, "spread": 0.2}}}
    one, three = (run("lake.py:noisy", model={"workers": count}, **keys) for count in (1, 3))
    assert_array_equal(one.ensemble, three.ensemble)
    assert one.scores["spread"] > 0.05  # each member has noise of its own

    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, processes=False, protocol="tcp", **place) as cluster:
        on_dask = run("lake.py:noisy", model={"workers": cluster.scheduler_address}, **keys)
    assert_array_equal(on_dask.ensemble, one.ensemble)


def test_workers_give_a_vectorized_model_its_own_numbers():
    def rhs(state, rate):
        return -rate * state + np.roll(state, 1, axis=1) ** 2 / 10

    model = {"vectorized": True, "integrator": "rk4"}
    found = run(rhs, "rhs", model | {"workers": 2})
    assert_array_equal(found.ensemble, run(rhs, "rhs", model).ensemble)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_worker_that_dies_is_a_failed_member(in_folder):
    result = run("lake.py:fragile", model={"workers": 2}, replace_failed=0.2)
    assert result.status == "ok" and result.scores["members_replaced"] == 1
    Path("crashed").unlink()
    result = run("lake.py:fragile", model={"workers": 2})
    assert result.status == "failed" and "its worker died" in result.scores["reason"]


def test_a_module_that_was_changed_in_memory_is_refused(tmp_path, monkeypatch):
    (tmp_path / "pond.py").write_text(
        "RATE = 0.5\ndef step(state, rate):\n    return RATE * state\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import pond

    monkeypatch.setitem(sys.modules, "pond", pond)
    pond.RATE = 0.9
    with pytest.raises(ValueError, match="other numbers in a new process"):
        run(pond.step, model={"workers": 1})


@pytest.mark.parametrize("workers", [0, 1.5, "many", True])
def test_workers_are_a_count_or_an_address(workers):
    with pytest.raises(ValueError, match=r"model\.workers must be a whole number"):
        run(noisy, model={"workers": workers})
