"""Quality control rejects by the normalized innovation, with the limits that the manual states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hetpf import Grid, Observations, analyse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each entry has the mean 0 and the variance 1. Up to eight members are taken for a Gaussian,
# whatever the likelihood.
ENSEMBLE = stats.zscore(np.random.default_rng(0).normal(size=(8, 9)), ddof=1)


def report(innovations, inflation=1.0, previous=None, keys=None, **settings):
    """The analysis of observations with these normalized innovations, under a limit of 3."""
    count = len(innovations)
    values = np.multiply(innovations, np.sqrt(inflation**2 + 0.5))
    observations = Observations(
        values, np.eye(9)[:count], 0.5, np.arange(count), outlier_limit=3, **settings
    )
    keys = keys or {"filter": "esrf"}
    return analyse(ENSEMBLE, observations, inflation=inflation, previous=previous, rng=0, **keys)


def rejected(result):
    return np.flatnonzero(result.observations["status"] == "rejected").tolist()


@pytest.mark.parametrize("inflation", [1.0, 1.5])
def test_the_limit_is_in_units_of_the_inflated_spread_and_the_error(inflation):
    innovations = [2.99, -2.99, 3.01, -3.01, 0, 0, 0, 0, 0]
    result = report(innovations, inflation)
    assert_allclose(result.observations["normalized_innovation"], innovations, atol=1e-12)
    assert_allclose(result.observations["forecast_spread"], 1)
    assert rejected(result) == [2, 3]


def test_an_own_likelihoods_innovations_allow_for_the_inflation_too():
    """Its errors are Gaussian about 1, so the innovations are those of values that are 1 lower."""
    innovations = np.array([1.0, -1.0, 0.5])
    result = report(
        innovations + 1 / np.sqrt(1.5**2 + 0.5),
        1.5,
        distribution=lambda observed, predicted: -((observed - 1 - predicted) ** 2),
    )
    assert_allclose(result.observations["normalized_innovation"], innovations, atol=1e-3)


@pytest.mark.parametrize(("ratio", "limit"), [(1.9, 3), (2.1, 3 * 2.1)])
def test_the_limit_grows_once_the_median_innovation_is_twice_the_usual_one(ratio, limit):
    median = ratio * stats.norm.ppf(0.75)
    assert rejected(report([0.99 * limit, 1.01 * limit, *[median, -median] * 3])) == [1]


def test_withheld_observations_do_not_raise_the_limit():
    withheld = report(np.zeros(9), withhold=0.6).observations["status"] == "withheld"
    innovations = np.where(withheld, 10.0, 0.0)
    outlier = np.flatnonzero(~withheld)[0]
    innovations[outlier] = 4
    assert withheld.sum() >= 5
    assert rejected(report(innovations, withhold=0.6)) == [outlier]


def test_a_region_that_keeps_missing_gets_four_times_the_limit():
    """Its running mean of squares, each capped at 9, goes from 1 to 3 and then past 3.5."""
    keys = {"filter": "letkf", "grid": Grid(np.arange(9)), "loc_radius": 0.4}
    found, result = [], None
    for last in 0, 0, 3.1:
        result = report([11.9, 12.1, 0, 0, 0, 0, 0, 0, last], previous=result, keys=keys)
        found.append(rejected(result))
    assert found == [[0, 1], [0, 1], [1, 8]]
