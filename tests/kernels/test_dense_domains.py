"""The kernels for large domains, against the paper's formulas and POT."""

import literal
import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hetpf import Grid, Observations, analyse
from hetpf.kernels.network_simplex import transport_domains
from hetpf.kernels.threads import using_threads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@given(st.integers(2, 45), st.integers(50, 200), st.floats(-7, 3))
def test_dense_domains_of_unlike_sizes_get_the_kalman_transform(members, count, log_variance):
    rng = np.random.default_rng(count)
    places = np.append(np.arange(13), rng.integers(13, size=30))
    ensemble, sites = 5 + rng.normal(size=(members, 43)), rng.uniform(0, 7, count)
    operator, values, variance = (
        rng.normal(size=(count, 43)),
        rng.normal(size=count),
        10**log_variance,
    )
    observations = Observations(values, operator, variance, sites)
    keys = {"filter": "letkf", "grid": Grid(places), "loc_radius": 2}
    with using_threads(1):
        found = analyse(ensemble, observations, **keys).ensemble
    predicted = ensemble @ operator.T
    for place in range(13):
        roots = np.sqrt(
            [
                max(literal.taper(abs(place - site) / 2), 0) / variance / (members - 1)
                for site in sites
            ]
        )
        # By the SVD, as the eigenvalues of a Gram matrix would be less exact than what is tested.
        left, singular, right = np.linalg.svd((predicted - predicted.mean(axis=0)) * roots, False)
        singular = singular * (singular > 1e-13 * singular[0])
        shift = left @ (
            singular / (1 + singular**2) * (right @ (roots * (values - predicted.mean(axis=0))))
        )
        root = np.eye(members) + left * ((1 + singular**2) ** -0.5 - 1) @ left.T
        local = ensemble[:, places == place]
        expected = local.mean(axis=0) + (root + shift) @ (local - local.mean(axis=0))
        assert_allclose(found[:, places == place], expected, atol=1e-8 * np.abs(expected).max())
    assert_array_equal(found[:, places > 10], ensemble[:, places > 10])
    with using_threads(2):
        assert_array_equal(analyse(ensemble, observations, **keys).ensemble, found)


@given(st.integers(2, 70), st.integers(2, 30), st.sampled_from([0.01, 0.3, 50]), st.booleans())
def test_the_compiled_simplex_costs_what_pots_plan_costs(members, rows, concentration, has_ties):
    rng = np.random.default_rng(members + rows)
    points = (
        rng.integers(2, size=(rows, members)) * 1.0
        if has_ties
        else rng.normal(size=(rows, members))
    )
    weights = rng.dirichlet(np.full(members, concentration))
    # The identity rides along, and comes out as the transform.
    both, links = np.vstack([points, np.eye(members)]), np.arange(rows + members)
    domain = np.array([0, len(both)]), links, np.array([0, rows]), links, np.ones(rows)
    active, unsolved = np.ones(1, bool), np.zeros(1, bool)
    transport_domains(both, both.copy(), weights[None], active, *domain, 10**6, unsolved, 0, 1)
    assert not unsolved.any()
    plan, cost = both[rows:] / members, ((points[:, None] - points[..., None]) ** 2).sum(axis=0)
    assert plan.min() > -1e-14
    assert_allclose(plan.sum(axis=1), weights, atol=1e-13)
    assert_allclose(plan.sum(axis=0), 1 / members, atol=1e-13)
    best = ot.emd2(weights, np.full(members, 1 / members), cost)
    assert (plan * cost).sum() == pytest.approx(best, abs=1e-10)
