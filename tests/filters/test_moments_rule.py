"""alpha=moments, where the kurtosis decides it and on a grid."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hetpf import Grid, Observations, analyse

LEVELS = (np.arange(24) + 0.5) / 24


@pytest.mark.parametrize("distribution", [stats.t(2), stats.uniform()], ids=["heavy", "light"])
def test_without_skewness_alpha_is_the_size_of_the_excess_kurtosis_over_m(distribution):
    ensemble = distribution.ppf(LEVELS)[:, None]
    alpha = analyse(ensemble, Observations([0.0], [[1]], 100), alpha="moments").alpha
    assert alpha == pytest.approx(abs(stats.kurtosis(ensemble)) / 24)


def test_on_a_grid_the_moments_are_tapered_means_of_their_sizes():
    skewed = stats.expon.ppf(LEVELS)
    ensemble = np.column_stack([skewed, -skewed, *[stats.t.ppf(LEVELS, 2), LEVELS] * 2])
    line = np.arange(6)
    weak = Observations(np.zeros(6), np.eye(6), 100, line)
    alpha = analyse(ensemble, weak, alpha="moments", grid=Grid(line), loc_radius=1).alpha
    tapers = np.array([[literal.taper(abs(point - site)) for site in line] for point in line])
    tapers /= tapers.sum(axis=1, keepdims=True)
    skewness, kurtosis = (
        tapers @ np.abs(moment(ensemble)) for moment in (stats.skew, stats.kurtosis)
    )
    assert_allclose(alpha, np.maximum(skewness / 24**0.5, kurtosis / 24))
