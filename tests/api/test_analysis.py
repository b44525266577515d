"""The paper's filters against independent answers."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hetpf import Grid, Observations, analyse
from hetpf.settings.compose import options

# Three baselines run the model, and so make no single analysis.
FILTERS = sorted(set(options("filter")) - {"auto", "climatology", "var3d", "ienks"})
HYBRIDS = [name for name in FILTERS if "_" in name and name != "enkf_n"]
RING = {"grid": Grid(np.arange(12), period=12), "loc_radius": 2}
SITES = np.arange(0, 12, 2)


def ring_observations(values=None, noise=2.0):
    values = np.linspace(-1, 1, 6) if values is None else values
    return Observations(values, lambda ensemble: ensemble[:, SITES], noise, SITES)


def on_ring(ensemble, observations, name, **keys):
    is_localized = "let" in name or name == "lenkf"
    return analyse(ensemble, observations, name, rng=1, **(RING if is_localized else {}) | keys)


@pytest.mark.parametrize(
    "hybrid, kalman, particle",
    [
        ("etpf_esrf", "esrf", "etpf"),
        ("esrf_etpf", "esrf", "etpf"),
        ("etpf_letkf", "letkf", "letpf"),
        ("letkf_etpf", "letkf", "letpf"),
        ("enkf_etpf", "enkf", "etpf"),
        ("enkpf", "enkf", "etpf"),
    ],
)
def test_the_ends_of_alpha_are_the_plain_filters(rng, hybrid, kalman, particle):
    ensemble, observations = rng.normal(size=(10, 12)), ring_observations()
    for alpha, plain in [(0, kalman), (1, particle)]:
        expected = on_ring(ensemble, observations, plain, beta=0.2).ensemble
        # At the ends a stage is skipped. Next to them, it runs and must change next to nothing.
        for nearly in [alpha] if "enk" in hybrid else [alpha, abs(alpha - 1e-12)]:
            found = on_ring(ensemble, observations, hybrid, alpha=nearly, beta=0.2).ensemble
            assert_allclose(found, expected, rtol=0, atol=1e-9)
        assert np.abs(expected - ensemble).max() > 0.1


def test_an_infinite_radius_makes_the_letkf_the_esrf(rng):
    ensemble, observations = rng.normal(size=(10, 12)), ring_observations()
    local = on_ring(ensemble, observations, "letkf", loc_radius=np.inf)
    assert_allclose(local.ensemble, analyse(ensemble, observations, "esrf").ensemble, atol=1e-10)


@given(
    members=st.integers(2, 40),
    size=st.sampled_from([1, 3, 20, 150]),
    count=st.integers(1, 45),
    log_noise=st.floats(-4, 4),
)
def test_the_esrf_gives_the_kalman_mean_and_covariance(members, size, count, log_noise):
    rng = np.random.default_rng(0)
    ensemble, matrix = rng.normal(size=(members, size)), rng.normal(size=(count, size)) / size**0.5
    root, values = rng.normal(size=(count, count)), rng.normal(size=count)
    noise = 10**log_noise * (np.eye(count) + root @ root.T / count)

    analysis = analyse(ensemble, Observations(values, matrix, noise), "esrf").ensemble

    mean, prior = ensemble.mean(axis=0), np.atleast_2d(np.cov(ensemble.T))
    gain = np.linalg.solve(matrix @ prior @ matrix.T + noise, matrix @ prior).T
    assert_allclose(analysis.mean(axis=0), mean + gain @ (values - matrix @ mean), atol=1e-8)
    assert_allclose(np.atleast_2d(np.cov(analysis.T)), prior - gain @ matrix @ prior, atol=1e-9)


@pytest.mark.parametrize("name", ["etpf_letkf", "letkf_etpf"])
@pytest.mark.parametrize("members", [5, 19])  # fewer and more than the nearby observations
@pytest.mark.parametrize("cost_on_first_field", [False, True])
def test_two_fields_on_a_cylinder_with_a_nonlinear_operator(
    rng, name, members, cost_on_first_field
):
    points = np.array([(x, y) for x in range(5) for y in range(4)], dtype=float)
    sites, values = rng.uniform(0, 4, (9, 2)), rng.normal(size=9)
    # From wide spectra, which take the exact path, to narrow ones.
    variances, mixing = np.geomspace(1e-3, 30, 9), rng.normal(size=(40, 9)) / 6
    ensemble = rng.normal(size=(members, 40))

    def operator(states):
        return np.tanh(states @ mixing)

    domains = []
    for index, point in enumerate(points):
        gaps = np.abs(sites - point)
        distances = np.hypot(np.minimum(gaps[:, 0], 5 - gaps[:, 0]), gaps[:, 1])
        precision = np.diag([literal.taper(distance / 1.3) for distance in distances] / variances)
        entries = [index, index + 20]
        domains.append((entries, entries[:1] if cost_on_first_field else entries, precision))

    result = analyse(
        ensemble,
        Observations(values, operator, variances, sites),
        name,
        alpha=0.4,
        grid=Grid(np.vstack([points, points]), period=[5, None]),
        loc_radius=1.3,
        cost_mask=np.arange(40) < 20 if cost_on_first_field else None,
    )

    expected = literal.hybrid(ensemble, operator, values, domains, 0.4, name == "etpf_letkf")
    assert_allclose(result.ensemble, expected, atol=1e-9)
    assert result.alpha.shape == (20,)


def test_a_full_covariance_weights_the_particles(rng):
    ensemble, values, noise = rng.normal(size=(12, 2)), [0.3, -0.2], np.array([[1, 0.7], [0.7, 2]])
    domains = [([0, 1], [0, 1], np.linalg.inv(noise))]
    result = analyse(ensemble, Observations(values, np.eye(2), noise), alpha=0.6)
    assert_allclose(result.ensemble, literal.hybrid(ensemble, np.copy, values, domains, 0.6))


def test_distances_on_the_sphere_are_great_circles(rng):
    ensemble = np.tile(rng.normal(size=(8, 1)), 3)
    grid = Grid([[0, 179], [0, -171], [4, 181]], spherical=True)
    observations = Observations([1.0], [[1, 0, 0]], 1.0, [[0, -179]])
    found = analyse(ensemble, observations, "letkf", grid=grid, loc_radius=600).ensemble
    for point, degrees in enumerate([2, 8, 4]):
        precision = np.array([[literal.taper(6371 * np.radians(degrees) / 600)]])
        transform = literal.kalman_transform(ensemble[:, :1], [1.0], precision)
        assert_allclose(found[:, point], transform.T @ ensemble[:, point], atol=1e-9)


@pytest.mark.parametrize("name", ["enkf", "enkf_etpf", "enkpf", "sir", "etpf_esrf"])
def test_many_members_reach_the_gaussian_posterior(rng, name):
    ensemble = rng.normal(1, 2, size=(40_000, 1))
    analysis = analyse(ensemble, Observations([3.0], [[1.0]], 1.0), name, rng=rng).ensemble
    assert analysis.mean() == pytest.approx(2.6, abs=0.02)
    assert analysis.var() == pytest.approx(0.8, abs=0.025)


def test_enkpf_is_frei_and_kuenschs_update(rng):
    members, alpha, gamma = 9, 0.35, 0.65
    ensemble, h, values = rng.normal(size=(members, 4)), rng.normal(size=(2, 4)), rng.normal(size=2)
    noise, prior = np.diag([0.5, 2.0]), np.cov(ensemble.T)
    first = gamma * prior @ h.T @ np.linalg.inv(gamma * h @ prior @ h.T + noise)
    centres = ensemble + (values - ensemble @ h.T) @ first.T
    spread = first @ noise @ first.T / gamma
    precision = np.linalg.inv(h @ spread @ h.T + noise / alpha)
    second = spread @ h.T @ precision
    means = centres + (values - centres @ h.T) @ second.T
    transform = literal.particle_transform(means, literal.weights(centres @ h.T, values, precision))
    one, two = np.sqrt(noise) @ np.random.default_rng(3).standard_normal((2, 2, members))
    kicks = (np.eye(4) - second @ h) @ first @ one / gamma**0.5 + second @ two / alpha**0.5

    result = analyse(ensemble, Observations(values, h, noise), "enkpf", alpha=alpha, rng=3)

    assert_allclose(result.ensemble, transform.T @ means + kicks.T, atol=1e-10)


@pytest.mark.parametrize("members", [6, 20])  # fewer and more than the state's entries
def test_rejuvenation_keeps_the_mean_and_adds_the_forecast_covariance(rng, members):
    ensemble, observations = rng.normal(size=(members, 12)) + 5, ring_observations()
    plain = on_ring(ensemble, observations, "letkf").ensemble
    kicks = [
        analyse(ensemble, observations, "letkf", beta=0.3, rng=rng, **RING).ensemble - plain
        for _ in range(3000 // members)
    ]
    assert np.abs(np.mean(kicks, axis=1)).max() < 1e-13
    # Off the diagonal this needs one draw for all grid points.
    covariance = np.mean([np.cov(kick.T) for kick in kicks], axis=0)
    assert_allclose(covariance / 0.3**2, np.cov(ensemble.T), atol=0.2)


def test_inflation_scales_the_forecast_anomalies(rng):
    ensemble, observations = rng.normal(size=(10, 12)), ring_observations()
    inflated = ensemble.mean(axis=0) + 1.2 * (ensemble - ensemble.mean(axis=0))
    assert_allclose(
        on_ring(ensemble, observations, "etpf_letkf", inflation=1.2, beta=0.2).ensemble,
        on_ring(inflated, observations, "etpf_letkf", beta=0.2).ensemble,
        atol=1e-10,
    )


@pytest.mark.parametrize("name", FILTERS)
def test_a_collapsed_ensemble_stays_where_it_is(name):
    ensemble = np.tile(np.linspace(1e3, 2e3, 12), (7, 1))
    rule = {"theta": 0.8} if name in HYBRIDS else {}
    result = on_ring(ensemble, ring_observations(), name, beta=0.2, **rule)
    assert_allclose(result.ensemble, ensemble, rtol=1e-14)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("outlier", [1e6, -1e150])
def test_a_far_outlier_gives_finite_results(rng, name, outlier):
    observations = ring_observations([0, 0, outlier, 0, 0, 0])
    for rule in [{}, {"theta": 0.8}] if name in HYBRIDS else [{}]:
        result = on_ring(rng.normal(size=(9, 12)), observations, name, **rule)
        assert np.isfinite(result.ensemble).all() and np.isfinite(result.alpha).all()


def test_a_far_outlier_picks_the_nearest_member(rng):
    ensemble = rng.normal(size=(9, 2))
    result = analyse(ensemble, Observations([1e30], [[1, 0]], 1.0), "etpf")
    assert_allclose(result.ensemble, np.tile(ensemble[ensemble[:, 0].argmax()], (9, 1)))


@pytest.mark.parametrize("name", ["etpf_esrf", "etpf_letkf"])
def test_a_tight_ensemble_far_from_the_origin(rng, name):
    ensemble, values = rng.normal(size=(10, 12)), rng.normal(size=6)
    near = on_ring(ensemble, ring_observations(values), name).ensemble
    far = on_ring(1e3 + 1e-7 * ensemble, ring_observations(1e3 + 1e-7 * values, 2e-14), name)
    assert_allclose((far.ensemble - 1e3) / 1e-7, near, atol=1e-4)


@pytest.mark.parametrize("name", FILTERS)
def test_a_missing_value_is_an_absent_observation(rng, name):
    ensemble, kept = rng.normal(size=(8, 12)), [0, 2, 3, 5]
    values = np.array([0.1, np.nan, 0.3, 0.4, np.nan, 0.6])
    fewer = Observations(values[kept], np.eye(12)[SITES[kept]], 2.0, SITES[kept])
    expected = on_ring(ensemble, fewer, name).ensemble
    assert_array_equal(on_ring(ensemble, ring_observations(values), name).ensemble, expected)
    masked = np.ma.masked_array(np.nan_to_num(values, nan=1e20), np.isnan(values))
    assert_array_equal(on_ring(ensemble, ring_observations(masked), name).ensemble, expected)
    nothing = ring_observations(np.full(6, np.nan))
    spread = {"beta": 0.2, "inflation": 2, "rotation": False}
    assert_array_equal(on_ring(ensemble, nothing, name, **spread).ensemble, ensemble)


def test_what_nothing_observes_is_left_as_forecast(rng):
    ensemble = rng.normal(size=(8, 12))
    observations = Observations([1.0, 2.0], np.eye(12)[:2], 1.0, [0, 50])
    with pytest.warns(UserWarning, match="1 of 2 observations lie outside"):
        result = analyse(
            ensemble, observations, grid=Grid(np.arange(12)), loc_radius=2, beta=0.5, inflation=3
        )
    assert_array_equal(result.ensemble[:, 4:], ensemble[:, 4:])
    assert (result.ensemble[:, :4] != ensemble[:, :4]).all()


@pytest.mark.parametrize("members", [3, 5])
def test_an_operator_may_return_a_vector_for_one_observation(rng, members):
    ensemble = rng.normal(size=(members, 3))
    by_vector = analyse(ensemble, Observations(0.5, lambda states: states[:, 1], 1.0))
    by_matrix = analyse(ensemble, Observations([0.5], [[0, 1, 0]], 1.0))
    assert_allclose(by_vector.ensemble, by_matrix.ensemble)


def test_an_operator_that_works_in_place_harms_nothing(rng):
    def doubling(states):
        states *= 2
        return states

    ensemble = rng.normal(size=(6, 2))
    found = analyse(ensemble, Observations([0, 1], doubling, 1.0)).ensemble
    assert_allclose(found, analyse(ensemble, Observations([0, 1], 2 * np.eye(2), 1.0)).ensemble)


ENSEMBLE = np.random.default_rng(0).normal(size=(5, 12))
HOLED = np.where(np.arange(5)[:, None] == 3, np.nan, ENSEMBLE)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: on_ring(ENSEMBLE.T, ring_observations(), "letkf"), "transposed"),
        (lambda: analyse(ENSEMBLE.T, Observations([0], np.ones((1, 12)), 1)), "transposed"),
        (lambda: analyse(ENSEMBLE.T, ring_observations()), "transposed"),
        (lambda: analyse(HOLED, ring_observations()), "member 3 is not finite"),
        (lambda: analyse(ENSEMBLE[:1], ring_observations()), "at least 2 members"),
        (lambda: Observations([0, 0], np.eye(2), [[1, 2], [2, 1]]), "not positive definite"),
        (lambda: Observations([0, 0], np.eye(2), [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: ring_observations(noise=-1), "variance above 0"),
        (lambda: ring_observations(noise=[1, 2]), "noise has shape"),
        (lambda: on_ring(ENSEMBLE, ring_observations(noise=np.eye(6) + 1), "letkf"), "unlocalized"),
        (lambda: analyse(ENSEMBLE, ring_observations(), "letkf"), "no grid"),
        (lambda: analyse(ENSEMBLE, ring_observations(), "kalman"), "Valid ones: .*enkpf"),
        (lambda: analyse(ENSEMBLE, ring_observations(), alpha=0.1, theta=0.9), "both set"),
        (lambda: analyse(ENSEMBLE, ring_observations(), alpha="auto"), "many cycles"),
        (lambda: analyse(ENSEMBLE, ring_observations(), inflaton=1.1), "Did you mean inflation"),
        (lambda: analyse(ENSEMBLE, Observations(0, lambda z: z[:, 0] * np.nan, 1)), "operator"),
        (lambda: analyse(ENSEMBLE, Observations([0], np.ones(12), 1), **RING), "locations"),
        (lambda: Grid([0, 1], period=-2), "period"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
