"""A compiled function and parallel members must give what the plain loop in Python gives."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetpf
from hetpf.api.experiment import advise_once
from hetpf.errors import DivergenceError
from hetpf.models.own import OwnModel, midpoint_step
from hetpf.runs import execute
from hetpf.settings.schema import ModelConfig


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


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_changed_global_reaches_the_compiled_functions_that_froze_it(is_wrapped):
    names = {"FACTOR": 0.5}
    names["scaled"] = numba.njit(eval("lambda state: FACTOR * state", names))
    step = eval("lambda state, rate: scaled(state)", names)
    step = step if is_wrapped else numba.njit(step)
    step(np.ones(3), 0.7)
    for factor in 0.9, 0.8:
        names["FACTOR"] = factor
        expected = run(lambda state, rate: names["FACTOR"] * state)
        assert_allclose(run(step).ensemble, expected.ensemble, atol=1e-12)


CACHED = """
import numba
from constants import FACTOR

@numba.njit({signature}cache=True)
def step(state, rate):
    return FACTOR * state
"""


@pytest.mark.parametrize("signature", ["", "'f8[:, :](f8[:, :], f8)', "])
def test_numbas_cache_serves_us_and_the_user_and_is_never_stale(signature, in_empty_folder):
    def printed(code):
        done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    call = "print(step(numpy.ones((1, 1)), 0.0).item(), len(step.stats.cache_hits))"
    users = f"import numpy; from decay import step; {call}"
    ours = (
        "import numpy; from hetpf.user_code import loading, recompiling; "
        f"step = loading.load('', 'decay.py:step'); recompiling.refresh(step); {call}"
    )
    Path("decay.py").write_text(CACHED.format(signature=signature))
    Path("constants.py").write_text("FACTOR = 0.5")
    assert [printed(code) for code in (ours, ours, users)] == [
        ["0.5", "0"],
        ["0.5", "1"],
        ["0.5", "0"],
    ]
    Path("constants.py").write_text("FACTOR = 0.25")
    assert printed(ours) == ["0.25", "0"]


def lorenz96(state):
    return (np.roll(state, -1) - np.roll(state, 2)) * np.roll(state, 1) - state + 8


def single_lorenz96(state):
    x = state.astype(np.float32)
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + np.float32(8)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "rhs",
    [
        single_lorenz96,
        lambda state: single_lorenz96(state) + 1e-9 * state,
        numba.njit(single_lorenz96),
    ],
    ids=["single", "mixed", "compiled"],
)
def test_the_midpoint_rule_takes_a_slope_in_single_precision(rhs, rng):
    def forecast(function):
        config = ModelConfig(rhs=function, size=(40,), dt=0.02, vectorized=False)
        return OwnModel(config, {}).integrate(start, 0.0, 10, 0.02, rng)

    start = 2 + 4 * rng.standard_normal((40, 30))
    assert_allclose(forecast(rhs), forecast(lorenz96), atol=2e-5)


def test_a_small_variable_that_does_not_converge_is_not_taken_for_rounding():
    with pytest.raises(DivergenceError):
        midpoint_step(lambda x, _: x * [0, -2.1], np.array([[1e5, 1e-3]]), 0.0, 1.0)


@numba.njit
def ahead(state, index):
    return state[index + 1]


@numba.njit
def beyond_the_state(state, rate):
    return np.array([ahead(state, index) for index in range(state.size)])


@numba.njit
def beyond_a_parameter(state, rate):
    return state + 0 * np.sign(np.full(2, rate)[2])


@pytest.mark.parametrize("step", [beyond_the_state, beyond_a_parameter])
def test_an_index_out_of_range_in_compiled_code_is_named_with_its_line(step):
    with pytest.raises(ValueError, match=r"IndexError at test_compiled\w+.py line \d+: index"):
        run(step)


@pytest.mark.parametrize("wrap", [lambda step: step, numba.njit], ids=["plain", "compiled"])
def test_a_quoted_number_is_named_by_its_parameter(wrap):
    step = wrap(lambda state, label, rate: rate * state)
    with pytest.raises(ValueError, match=r"parameter rate has the text '1e-3': write a number$"):
        run(step, model={"parameters": {"label": "lake 7", "rate": "1e-3"}})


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
