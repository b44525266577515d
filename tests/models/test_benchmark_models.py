"""The models of the published benchmarks, against SciPy's solvers on their equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import factorized

from hetpf.models.build import build_model
from hetpf.runs.online.setup import set_up
from hetpf.settings.compose import make_config


def model_of(name, **keys):
    return build_model(make_config(model=name, **keys).model)


def solved(slope, start, end, method="DOP853"):
    return solve_ivp(lambda _, x: slope(x), (0, end), start, method, rtol=1e-11, atol=1e-11).y[
        :, -1
    ]


@pytest.mark.parametrize("integrator", ["rk4", "midpoint"])
def test_the_two_scale_model(rng, integrator):
    def slope(state):
        u, v = state[:5], state[5:]
        slow = (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + 20
        fast = 30 * np.roll(v, -1) * (np.roll(v, 1) - np.roll(v, -2)) - 3 * v
        return np.append(slow - 0.6 * v.reshape(5, 3).sum(axis=1), fast + 0.6 * u.repeat(3))

    parameters = {"slow_size": 5, "coupling": 2, "time_ratio": 3}
    keys = {"model.size": 20, "model.parameters": parameters, "model.integrator": integrator}
    start = rng.normal(size=(20, 11))
    end = model_of("two_scale_lorenz_wilks2005", **keys).advance(start, 0, 2000, 1e-5, rng)
    for member in (0, 10):
        assert_allclose(end[:, member], solved(slope, start[:, member], 0.02), atol=1e-6)


@pytest.mark.parametrize("size", [64, 63])
def test_kuramoto_sivashinsky(rng, size):
    line = 2 * np.pi * np.arange(size) / size
    waves = 2j * np.pi * np.fft.fftfreq(size, 60 / size)

    def slope(u):
        modes = -waves / 2 * np.fft.fft(u * u) - (waves**2 + waves**4) * np.fft.fft(u)
        return np.fft.ifft(modes).real

    keys = {"model.size": size, "model.parameters.length": 60}
    start = np.cos(line) * (1 + np.sin(line))
    model = model_of("kuramoto_sivashinsky_bocquet2019", **keys)
    coarse, fine = (
        np.abs(
            model.advance(start[:, None], 0, steps, 2 / steps, rng)[:, 0] - solved(slope, start, 2)
        ).max()
        for steps in (16, 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


def test_the_quasi_geostrophic_model(rng):
    cells = 12, 10
    x, y = np.meshgrid(*(np.linspace(0, 1, n + 1) for n in cells), indexing="ij")
    second = [n * n * sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n - 1, n - 1)) for n in cells]
    laplace = sparse.kronsum(second[1], second[0]).tocsc()
    helmholtz = laplace - 40 * sparse.eye(laplace.shape[0], format="csc")
    invert = factorized(helmholtz)

    def along(field, axis):
        return (np.roll(field, -1, axis) - np.roll(field, 1, axis)) * cells[axis] / 2

    def slope(inner):
        psi, q = (np.pad(values.reshape(11, 9), 1) for values in (invert(inner), inner))
        # Arakawa's Jacobian is the mean of these three forms.
        forms = along(psi, 0) * along(q, 1) - along(psi, 1) * along(q, 0)
        forms += along(psi * along(q, 1), 0) - along(psi * along(q, 0), 1)
        forms += along(q * along(psi, 0), 1) - along(q * along(psi, 1), 0)
        rate = -along(psi, 0) - 0.01 * forms / 3 - 2 * np.pi * np.sin(2 * np.pi * y)
        return rate[1:-1, 1:-1].ravel() - 1e-6 * (laplace @ laplace @ laplace @ invert(inner))

    parameters = {"froude": 40, "rossby": 0.01, "friction": 1e-6}
    keys = {"model.size": [13, 11], "model.parameters": parameters, "observations.moving": 9}
    start = np.sin(np.pi * x) * np.sin(2 * np.pi * y) + 0.1 * rng.normal(size=x.shape)
    end = model_of("quasi_geostrophic_sakov2008", **keys).advance(
        start.reshape(-1, 1), 0, 100, 0.01, rng
    )
    expected = invert(solved(slope, helmholtz @ start[1:-1, 1:-1].ravel(), 1.0))
    assert_allclose(end.reshape(13, 11), np.pad(expected.reshape(11, 9), 1), atol=1e-7)


@pytest.mark.parametrize(
    "name, size, interval, steps, observe, error",
    [
        ("lorenz96_arctan", 100, 0.1, 10, np.arctan, 0.05),
        ("lorenz96_log_abs", 40, 0.05, 1, lambda x: np.log(x * x) / 2, 1.0),
        ("lorenz96_sparse", 40, 0.15, 5, lambda x: x[:, ::4], 1.0),
    ],
)
def test_truth_and_observations_are_as_published(name, size, interval, steps, observe, error):
    def slope(x):
        return (np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - x + 8

    source = set_up(make_config(model=name, cycles=400, spinup=0)).assimilation.source
    batches = [source.batch(cycle) for cycle in range(400)]
    truths = np.array([batch.truth for batch in batches])
    assert truths.shape == (400, size)
    states, dt = truths[:-1], interval / steps
    for _ in range(steps):
        first = slope(states)
        second = slope(states + dt / 2 * first)
        third = slope(states + dt / 2 * second)
        states = states + dt / 6 * (first + 2 * second + 2 * third + slope(states + dt * third))
    assert_allclose(truths[1:], states, atol=1e-10)
    errors = (np.array([batch.likelihood.values for batch in batches]) - observe(truths)) / error
    assert abs(errors.mean()) < 0.05 and errors.std() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    "name, observe", [("arctan", np.arctan), ("log_abs", lambda x: np.log(x * x) / 2)]
)
def test_a_built_in_operator_observes_each_entry_where_it_lies(name, observe):
    """With so small a radius, each entry gets the scalar Kalman update of its own observation."""
    keys = {"observations.operator": name, "observations.variance": 0.3, "initial.spread": 1}
    config = make_config(model="lorenz96_sakov2008", filter="letkf", loc_radius=0.4, **keys)
    assimilation = set_up(config).assimilation
    batch = assimilation.source.batch(0)
    forecast, analysis, *_ = assimilation.update.cycle(batch, balances=False)
    for members, analysed, value in zip(forecast, analysis, batch.likelihood.values, strict=True):
        covariance = np.cov(members, observe(members))
        gain = covariance[0, 1] / (covariance[1, 1] + 0.3)
        expected = members.mean() + gain * (value - observe(members).mean())
        assert analysed.mean() == pytest.approx(expected, abs=1e-6)


def test_observations_that_move_are_evenly_spaced_and_see_the_truth(run):
    keys = {"observations.moving": 8, "observations.variance": 1e-6, "output.trajectories": True}
    stored = run(model="lorenz96", filter="letkf", loc_radius=0.4, cycles=12, **keys).trajectories
    moved = (stored["analysis_mean"] != stored["forecast_mean"]).values
    places = np.array([np.flatnonzero(row) for row in moved])
    assert (np.diff(places) == 5).all() and len(set(places[:, 0])) > 2
    assert np.abs(stored["analysis_mean"] - stored["truth"]).values[moved].max() < 0.01


def first_observed_places(**keys):
    """(count, 2) along x and y, after checking that the values are the truth's at those places."""
    keys |= {"observations.variance": 1e-12, "truth.settle_time": 0, "truth.spread": 1}
    config = make_config(filter="letkf", ensemble_size=2, loc_radius=1, **keys)
    batch = set_up(config).assimilation.source.batch(0)
    rows = batch.likelihood.network.rows
    assert_allclose(batch.likelihood.values, batch.truth[rows], atol=1e-5)
    return np.column_stack(np.unravel_index(rows, config.model.size))


def test_the_quasi_geostrophic_tracks_are_dappers():
    keys = {"model": "quasi_geostrophic_sakov2008", "initial.free_run_interval": None}
    x, y = first_observed_places(**keys).T
    # Undo the random shift, which runs along x and on into the next row.
    assert y[0] == 0 and x[0] < 55
    y, x = np.divmod(129 * y + x - x[0], 129)
    # Printed from DAPPER 1.8.1: `jj` of mods/QG/sakov2008.py, in the field of `py2f`.
    printed = {1: (55, 0), 2: (110, 0), 3: (37, 1), 5: (19, 2), 150: (64, 64), 299: (73, 128)}
    assert {number: (x[number], y[number]) for number in printed} == printed


def test_observations_on_an_own_grid_move_along_its_last_axis():
    still = {"step": lambda states, dt: states, "size": [3, 8], "grid": "bounded", "dt": 1}
    x, y = first_observed_places(
        model=still, **{"observations.moving": 6, "observations.interval": 1}
    ).T
    assert list(x) == [0, 0, 1, 1, 2, 2] and list(y - y[0]) == [0, 4] * 3


def test_a_truth_may_have_other_equations_and_more_entries(run):
    full = make_config(model="two_scale_lorenz_wilks2005").model
    of_truth = {
        "equations": full.equations,
        "size": 264,
        "dt": 0.005,
        "parameters": full.parameters,
    }
    keys = {
        "model": "two_scale_lorenz_wilks2005",
        "output.trajectories": True,
        "filter": "adaptive",
    }
    slow = {
        "rhs": lambda u: (
            (np.roll(u, -1, 1) - np.roll(u, 2, 1)) * np.roll(u, 1, 1) - 1.82 * u + 19.26
        )
    }
    truncated = run(
        model=slow | {"size": 8, "dt": 0.05, "integrator": "rk4"},
        truth={"model": of_truth, "start": 0, "spread": 0.1, "settle_time": 5},
        observations={"interval": 0.05, "variance": 0.1},
        filter="adaptive",
        cycles=100,
        **{"output.trajectories": True},
    )
    assert_array_equal(
        truncated.trajectories["truth"][:20], run(**keys).trajectories["truth"][:, :8]
    )
    assert truncated.rmse < 0.1**0.5


def test_members_from_a_free_run_are_that_far_apart(run):
    clock = {"step": lambda states, dt: states + dt, "size": 1, "dt": 0.5}
    keys = {"observations": {"interval": 1, "variance": 1e12}, "filter": "esrf", "cycles": 1}
    result = run(model=clock, initial={"free_run_interval": 7}, ensemble_size=4, **keys)
    assert_allclose(np.diff(result.ensemble[:, 0]), 7)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"model": "two_scale_lorenz_wilks2005", "model.size": 263}, "such as 264"),
        ({"model": "quasi_geostrophic_sakov2008", "model.size": 129}, "each of 2 axes"),
        ({"observations.moving": 4}, "at most 3"),
        ({"model": "lorenz96_arctan", "observations.locations": [[0]]}, "drop observations.loc"),
        ({"observations.operator": "arctangent"}, "arctan, log_abs"),
        ({"truth.model": {"equations": "lorenz96", "size": 8}}, "in truth.model.*forcing"),
        ({"model": "lorenz96", "truth.model": {"size": 8}}, "at least the model's 40"),
        ({"truth.model": {"d": 1}}, "truth.model.dt"),
    ],
)
def test_keys_that_do_not_fit_are_refused(run, keys, message):
    with pytest.raises(ValueError, match=message):
        run(**keys)
