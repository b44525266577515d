"""The models against SciPy's solvers on the paper's equations."""

import re
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from hetpf.errors import DivergenceError
from hetpf.kernels.threads import using_threads
from hetpf.models.build import build_model
from hetpf.settings.compose import make_config


def lorenz63(state):
    x, y, z = state
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def lorenz96(x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def imbalance(x, h):
    return x - h + 0.25 * (np.roll(h, -1, 0) - 2 * h + np.roll(h, 1, 0))


def lorenz96_wave(state, epsilon=0.05, damping=2.0):
    x, h, rate = np.split(state, 3)
    coupled = np.roll(x, 1) * np.roll(h, -1) - np.roll(x, 2) * np.roll(h, 1)
    slow = 0.9 * (lorenz96(x) + x - 8) + 0.1 * coupled - x + 8
    return np.concatenate([slow, rate, imbalance(x, h) / epsilon**2 - 2 * damping * rate])


SLOW_WAVES = {"model.parameters.epsilon": 0.05, "model.parameters.damping": 2.0}
OWN = {"rhs": lorenz63, "vectorized": False, "size": 3, "dt": 0.01}
CASES = [
    ({"model": "lorenz63"}, lorenz63),
    ({"model": "lorenz96", "model.size": 9}, lorenz96),
    ({"model": "lorenz96_wave", "model.size": 7} | SLOW_WAVES, lorenz96_wave),
    ({"model": OWN, "observations": {"interval": 0.1, "variance": 1}}, lorenz63),
]


def model_of(**keys):
    return build_model(make_config(**keys).model)


@pytest.mark.parametrize("integrator, order", [("midpoint", 2), ("rk4", 4)])
@pytest.mark.parametrize("keys, slope", CASES)
def test_the_integrators_have_their_order(rng, keys, slope, integrator, order):
    model = model_of(**keys, **{"model.integrator": integrator})
    start = rng.normal(2, 2, (model.size, 1))
    exact = solve_ivp(
        lambda _, x: slope(x), (0, 0.2), start[:, 0], "DOP853", rtol=1e-13, atol=1e-13
    )
    coarse, fine = (
        np.linalg.norm(model.advance(start, 0, steps, 0.2 / steps, rng)[:, 0] - exact.y[:, -1])
        for steps in (40, 80)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("dt", [0.005, 0.04])
@pytest.mark.parametrize("keys, slope", [CASES[0], CASES[1], CASES[3]])
def test_each_midpoint_step_is_solved_to_1e_10(rng, keys, slope, dt):
    model = model_of(**keys)
    start = rng.normal(2, 4, (model.size, 1))
    states = [model.advance(start, 0, steps, dt, rng)[:, 0] for steps in range(9)]
    for before, after in pairwise(states):

        def residual(end, before=before):
            return end - before - dt * slope((before + end) / 2)

        solution = fsolve(residual, after, xtol=1e-14, full_output=True)[0]
        assert np.abs(after - solution).max() < 1e-10


@pytest.mark.parametrize("name", ["lorenz96", "lorenz96_wave"])
@pytest.mark.parametrize("size", [4, 5, 41, 63, 100, 333])
def test_members_do_not_depend_on_their_grouping(rng, name, size):
    model = model_of(model=name, **{"model.size": size})
    ensemble = model.start(rng.normal(2, 3, (model.size, 11)))
    together = model.advance(ensemble, 0, 10, model.dt, rng)
    for member in (0, 10):
        alone = model.advance(ensemble[:, [member]].copy(), 0, 10, model.dt, rng)
        assert_allclose(together[:, member], alone[:, 0], atol=1e-6 if "wave" in name else 1e-9)
    with using_threads(2):
        assert_array_equal(model.advance(ensemble, 0, 10, model.dt, rng), together)


def test_the_wave_step_is_symmetric_in_time(rng):
    model = model_of(model="lorenz96_wave")
    start = model.start(rng.normal(2, 3, (120, 2)))
    there = model.advance(start, 0, 20, 0.002, rng)
    assert_allclose(model.advance(there, 0, 20, -0.002, rng), start, atol=1e-6)


def test_the_wave_model_starts_in_balance_and_stays_near_it(rng):
    model = model_of(model="lorenz96_wave")
    start = model.start(rng.normal(0, 0.1, (120, 3)))
    assert np.abs(imbalance(start[:40], start[40:80])).max() < 1e-14 and not start[80:].any()
    end = model.advance(start, 0, 25_000, 0.002, rng)
    size = np.sqrt(np.mean(imbalance(end[:40], end[40:80]) ** 2))
    assert end[:40].std() > 2 and size < 0.01
    assert model.diagnose(end, np.zeros(120)) == pytest.approx(
        (np.sqrt(np.mean(end[40:80].mean(axis=1) ** 2)), size)
    )


@pytest.mark.parametrize("keys, _", CASES)
def test_a_step_too_long_says_so(rng, keys, _):
    model = model_of(**keys)
    with np.errstate(all="ignore"), pytest.raises(DivergenceError, match=r"converge.*model\.dt"):
        model.advance(rng.normal(5, 5, (model.size, 2)), 0, 3, 1.0, rng)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "lorenz96", "filter": "letpf", "beta": 3},
        {"model": "lorenz96_sakov2008", "initial.spread": 40},
        {"model": OWN | {"rhs": lambda x: (x > 2) * x**8}, "observations.interval": 1},
    ],
)
def test_a_blow_up_names_the_member_and_does_not_blame_a_sound_step(run, keys):
    keys = {"observations.variance": 8, "truth.spread": 0.1, "cycles": 500} | keys
    with pytest.warns(UserWarning):
        reason = run(**keys).scores["reason"]
    assert re.search(r"for member \d+, .*check the model", reason) and "model.dt" not in reason


def test_the_member_that_blows_up_is_the_one_named(rng):
    ensemble = rng.normal(size=(40, 20))
    ensemble[:, 13] *= 1e4
    with pytest.raises(DivergenceError, match="for member 13,"):
        model_of(model="lorenz96").advance(ensemble, 0, 10, 0.005, rng)


def test_model_noise_has_its_variance_per_unit_time(rng):
    still = {"step": lambda state, dt: state, "size": 1, "dt": 0.1, "noise": 3.0}
    model = model_of(model=still, observations={"interval": 0.1, "variance": 1})
    assert model.forecast(np.zeros((1, 20_000)), 0, 0.45, rng).var() == pytest.approx(
        1.35, rel=0.04
    )


def test_an_own_function_gets_the_time_by_name_or_first(rng):
    for slope in (lambda state, time: time + 0 * state, lambda t, y: t + 0 * y):
        own = {"rhs": slope, "size": 1, "dt": 0.3}
        model = model_of(model=own, observations={"interval": 0.3, "variance": 1})
        assert_allclose(model.forecast(np.zeros((1, 2)), 1.0, 2.0, rng), 1.5)
