"""The second stage that stays in its domain, and the filter that needs no tuning."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hetpf import Grid, Observations, analyse
from hetpf.kernels.square_roots import FLOORS, quadratures

# The mathematics is tried on extreme inputs, which are rightly warned of.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("members, count", [(12, 5), (7, 40), (9, 30), (2, 9)])
@pytest.mark.parametrize("name", ["etpf_letkf", "letkf_etpf"])
@pytest.mark.parametrize("variance", [2.0, 1e-7])
def test_a_local_second_stage_is_the_whole_hybrid_in_each_domain(
    rng, members, count, name, variance
):
    ensemble, sites = rng.normal(size=(members, 8)), rng.uniform(0, 4, count)
    operator, values = rng.normal(size=(count, 8)), rng.normal(size=count)
    observations = Observations(values, lambda z: np.tanh(z @ operator.T), variance, sites)
    keys = {"grid": Grid(np.arange(8)), "loc_radius": 1.2, "alpha": 0.1 * variance}
    found = analyse(ensemble, observations, name, second_stage="local", **keys).ensemble
    for point in range(8):
        precision = np.diag([literal.taper(abs(point - site) / 1.2) for site in sites]) / variance
        both = np.column_stack([ensemble[:, point], observations.operator(ensemble)])
        domain = np.arange(count + 1), [0], precision
        expected = literal.hybrid(
            both, lambda z: z[:, 1:], values, [domain], keys["alpha"], name == "etpf_letkf"
        )
        assert_allclose(found[:, point], expected[:, 0], atol=1e-6)


def test_the_netfs_quadratures_give_the_square_root():
    starts, nodes, weights = quadratures()
    for floor, first, last in zip(FLOORS, starts, starts[1:], strict=False):
        values = np.geomspace(floor or 1e-40, 1, 300)
        terms = values[:, None] / (nodes[first:last] ** 2 + values[:, None])
        assert_allclose(terms @ weights[first:last], np.sqrt(values), rtol=0, atol=1e-11)


@pytest.mark.parametrize("members", [8, 16, 60])
@pytest.mark.parametrize("variance", [100, 1e-3])
@pytest.mark.parametrize("shape", [0.5, 8, 1e4])
def test_the_skewness_rule(rng, members, variance, shape):
    ensemble = stats.zscore(rng.gamma(shape, size=(members, 1)))
    alpha = analyse(ensemble, Observations([0.3], [[1]], variance), alpha="skewness").alpha.item()
    by_chance = 6 * (members - 2) / ((members + 1) * (members + 3))
    evidence = np.clip(stats.skew(ensemble)[0] ** 2 - by_chance, 0, 1)
    trust = min((members - 8) / 16, 1)
    room = 1 - (1 / (1 + variance / ensemble.var(ddof=1)) / members) ** 2
    weights = literal.weights(ensemble, [0.3], [[alpha / variance]])
    slacks = [
        min((members - 8) / 110 + trust * evidence, 1) - alpha,
        1 / (weights @ weights) / members - (1 - 0.15 * trust * (1 + evidence) * room),
    ]
    assert min(slacks) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("count", [6, 60])
def test_under_the_skewness_rule_the_kalman_stage_takes_what_a_narrow_taper_leaves(rng, count):
    ensemble, sites = rng.lognormal(size=(30, 8)), rng.uniform(0, 7, count)
    operator, values = rng.random((count, 8)), rng.normal(7, size=count)
    keys = {"grid": Grid(np.arange(8)), "loc_radius": 4, "inflation": 1, "recovery": 0}
    found = analyse(ensemble, Observations(values, operator, 9, sites), "adaptive", **keys)
    assert found.alpha.min() > 0
    for point, alpha in enumerate(found.alpha):
        tapers = np.array([literal.taper(abs(point - site) / 4) for site in sites])
        weights = literal.weights(ensemble @ operator.T, values, np.diag(alpha * tapers**4 / 9))
        both = np.column_stack([ensemble[:, point], ensemble @ operator.T])
        mean, covariance = weights @ both, np.cov(both.T, aweights=weights, ddof=0) * 30 / 29
        noise = np.diag(9 / (tapers - alpha * tapers**4))
        gain = np.linalg.solve(covariance[1:, 1:] + noise, covariance[1:, 0])
        members = found.ensemble[:, point]
        assert_allclose(members.mean(), mean[0] + gain @ (values - mean[1:]))
        assert_allclose(members.var(ddof=1), covariance[0, 0] - gain @ covariance[1:, 0])


def test_the_narrow_taper_does_not_halve_the_particle_stages_share(rng):
    """It sees the observations through ρ⁴ if it comes first, and through ρ if it comes last."""
    half, line = rng.normal(size=(15, 41)), np.arange(41)
    symmetric, weak = np.vstack([half, -half]), Observations(np.zeros(41), np.eye(41), 1e4, line)
    keys = {"grid": Grid(line), "loc_radius": 5, "alpha": "skewness"}
    first, last = (analyse(symmetric, weak, name, **keys) for name in ("etpf_letkf", "letkf_etpf"))
    tapers = np.array([literal.taper(abs(20 - site) / 5) for site in line])
    taken_first, taken_last = first.alpha[20] * (tapers**4).sum(), last.alpha[20] * tapers.sum()
    assert taken_first == pytest.approx(taken_last, rel=0.1)


def test_the_skewness_rule_leaves_all_to_the_kalman_stage_if_too_much_is_observed(rng):
    ensemble, everything = rng.lognormal(size=(20, 30)), Observations(np.ones(30), np.eye(30), 0.01)
    assert analyse(ensemble, everything, "adaptive").alpha == 0


def test_adaptive_keeps_up_on_a_dense_gaussian_field_and_gains_on_a_skewed_one(rng):
    line = np.arange(60)
    gaps = np.abs(line[:, None] - line)
    smoothing = np.exp(-(np.minimum(gaps, 60 - gaps) ** 2) / 18)
    keys = {"grid": Grid(line, 60), "loc_radius": 5, "rng": 0}
    for shape, most in [(lambda field: field, 1.02), (np.exp, 0.96)]:
        errors = np.zeros(2)
        for _ in range(25):
            truth, *members = shape(
                rng.normal(size=(41, 60)) @ smoothing / np.linalg.norm(smoothing[0])
            )
            error = 0.3 * np.std(members)
            observations = Observations(rng.normal(truth, error), np.eye(60), error**2, line)
            means = [
                analyse(members, observations, name, **keys).ensemble.mean(axis=0)
                for name in ("adaptive", "letkf")
            ]
            errors += np.linalg.norm(means - truth, axis=1)
        assert errors[0] < most * errors[1]


def test_one_adaptive_analysis_leaves_unobserved_members_as_they_were(rng):
    ensemble, observations = rng.normal(size=(20, 9)), Observations([1], np.eye(9)[:1], 1, [0])
    found = analyse(ensemble, observations, "adaptive", grid=Grid(np.arange(9)), loc_radius=1)
    assert_array_equal(found.ensemble[:, 2:], ensemble[:, 2:])
    assert found.alpha[0] > 0


def test_a_key_that_is_given_overrules_adaptive(run):
    keys = {"model": "lorenz96", "inflation": 1.02, "alpha": 0.2, "second_stage": "local"}
    spelled_out = run(**keys, particle_stage="netf", beta=0, recovery=0.5)
    assert_array_equal(
        run(**keys, filter="adaptive", rotation=False).ensemble, spelled_out.ensemble
    )
