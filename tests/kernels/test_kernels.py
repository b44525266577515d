"""Numerical kernels against libraries and closed forms."""

import literal
import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval
from numpy.testing import assert_allclose

from hetpf.errors import DivergenceError
from hetpf.filters.split import Weights
from hetpf.filters.stages import etpf
from hetpf.geometry.localization import CSRMatrix, Domains, gaspari_cohn
from hetpf.kernels import chebyshev, pot_solvers, transport
from hetpf.kernels.scores import score_rows
from hetpf.kernels.sorted_transport import transport_sorted
from hetpf.kernels.weights import normalize

ONE = np.array([0, 1])


def random_weights(rng, members, concentration):
    weights = rng.dirichlet(np.full(members, concentration))
    return weights / weights.sum()


@given(
    st.sampled_from([2, 3, 8, 17, 30, 1600]), st.sampled_from([0.01, 1, 100]), st.integers(0, 99)
)
def test_the_sorted_transport_equals_pots(members, concentration, seed):
    rng = np.random.default_rng(seed)
    ensemble, weights = rng.normal(size=(2, members)), random_weights(rng, members, concentration)
    plan = ot.emd_1d(ensemble[0], ensemble[0], weights, np.full(members, 1 / members))
    expected = members * ensemble @ plan
    transport_sorted(
        ensemble, weights[None], np.ones(1, bool), np.array([0, 2]), ONE, ONE[:1].copy(), 0, 1
    )
    assert_allclose(ensemble, expected, atol=1e-9)


def test_the_sorted_transport_handles_ties():
    ensemble = np.array([[1.0, 0.0, 1.0, 0.0]])
    weights = np.array([[0.5, 0.0, 0.25, 0.25]])
    transport_sorted(ensemble, weights, np.ones(1, bool), ONE, ONE[:1].copy(), ONE[:1].copy(), 0, 1)
    assert sorted(ensemble[0]) == [0, 1, 1, 1]


def transported(ensemble, weights):
    """By the ETPF stage, on one domain of all rows."""
    domains = Domains(CSRMatrix.everything(len(ensemble)), CSRMatrix.everything(len(ensemble)))
    moved = ensemble.copy()
    etpf.by_network_simplex(moved, Weights(None, domains, weights[None], np.ones(1, bool)))
    return moved


@given(
    st.integers(2, 35) | st.just(300),
    st.sampled_from([0.01, 1, 100]),
    st.sampled_from([1e-9, 1, 1e9]),
)
def test_our_plans_and_pots_are_optimal(members, concentration, scale):
    rng = np.random.default_rng(members)
    ensemble, weights = rng.normal(size=(3, members)), random_weights(rng, members, concentration)
    cost = transport.transport_cost(scale * ensemble, np.arange(3), np.ones(3))
    plan = pot_solvers.exact_plan(weights, cost)
    assert_allclose(members * plan, literal.particle_transform(ensemble.T, weights), atol=1e-10)
    assert_allclose(
        transported(scale * ensemble, weights) / scale, members * ensemble @ plan, atol=1e-9
    )


def test_ties_and_equal_weights_end_the_pivots(rng, monkeypatch):
    monkeypatch.setattr(pot_solvers, "exact_plan", None)
    ensemble = rng.integers(3, size=(2, 40)).astype(float)
    assert_allclose(transported(ensemble, np.full(40, 1 / 40)), ensemble, atol=1e-12)
    weights = random_weights(rng, 40, 1)
    assert_allclose(transported(ensemble, weights).mean(axis=1), ensemble @ weights)


def test_pot_takes_over_from_a_simplex_that_does_not_end(rng, monkeypatch):
    ensemble, weights = rng.normal(size=(3, 20)), random_weights(rng, 20, 1)
    ours = transported(ensemble, weights)
    monkeypatch.setattr(etpf, "_MOST_PIVOTS", 0)
    assert_allclose(transported(ensemble, weights), ours, atol=1e-12)
    with pytest.raises(DivergenceError, match="overflowed"):
        transported(ensemble, weights * np.nan)


@pytest.mark.parametrize("members", [2, 7, 8, 9, 30, 1501])
def test_the_crps_of_rows_of_any_length(members, rng):
    ensemble, truth, out = rng.normal(size=(2, members)), rng.normal(size=2), np.empty((2, 5))
    score_rows(ensemble, ensemble, truth, out, 0, 2)
    gaps = np.abs(ensemble[:, None] - ensemble[..., None]).mean(axis=(1, 2))
    assert_allclose(out[:, 3], np.abs(ensemble - truth[:, None]).mean(axis=1) - gaps / 2)
    assert_allclose(out[:, 4], (ensemble < truth[:, None]).sum(axis=1))


def test_an_unfinished_plan_is_refused(rng, monkeypatch):
    monkeypatch.setattr(pot_solvers, "_MOST_PIVOTS", 1)
    with pytest.raises(DivergenceError, match="transport"):
        pot_solvers.exact_plan(random_weights(rng, 20, 1), rng.random((20, 20)))


def test_sinkhorn_plans_have_their_marginals_even_when_hard(rng):
    points, weights = rng.normal(size=15), random_weights(rng, 15, 0.1)
    for epsilon in (1.0, 1e-5):
        plan = pot_solvers.sinkhorn_solver(epsilon)(weights, (points[:, None] - points) ** 2)
        assert_allclose(plan.sum(axis=1), weights, atol=1e-4)
        assert_allclose(plan.sum(axis=0), 1 / 15, atol=1e-12)


@pytest.mark.parametrize("in_ensemble_space", [False, True])
def test_the_chebyshev_series_keep_their_error_bound(in_ensemble_space):
    terms, coefficients = chebyshev.series(in_ensemble_space)
    for bound, count, series in zip(chebyshev.BOUNDS, terms, coefficients, strict=True):
        spectrum = np.linspace(0, bound, 500)
        for_mean, for_anomalies = chebval(2 * spectrum / bound - 1, series[:count])
        change = for_anomalies if in_ensemble_space else for_anomalies * spectrum
        assert np.abs(for_mean - 1 / (1 + spectrum)).max() < chebyshev.TOLERANCE
        assert np.abs(1 + change - (1 + spectrum) ** -0.5).max() < chebyshev.TOLERANCE


def test_weights_are_exact_over_the_whole_range(rng):
    logs = np.append(-np.geomspace(1e-9, 690, 999), [-1e5, -np.inf])[None] + 3
    weights, sizes = np.empty_like(logs), np.empty(1)
    normalize(logs, np.ones(1), weights, sizes, 0, 1)
    assert_allclose(weights[0], literal.normalized(logs[0]), rtol=1e-14)
    assert sizes[0] == pytest.approx(1 / (weights**2).sum())


def test_the_taper_is_the_papers():
    distances = np.linspace(0, 2.5, 101)
    assert_allclose(gaspari_cohn(distances), list(map(literal.taper, distances)), atol=1e-14)
