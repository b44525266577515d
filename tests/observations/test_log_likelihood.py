"""The score log_likelihood, against exact values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def first_cycle(run, ensemble, values, variance, indices=None, **settings):
    indices = np.arange(len(values)) if indices is None else indices
    table = pd.DataFrame({"time": 1.0, "index": indices, "value": values, "variance": variance})
    model = {"step": lambda states: states, "size": ensemble.shape[1], "dt": 1}
    keys = {"model": model, "initial": ensemble, "filter": "esrf", "observations": settings}
    return run(**keys, **{"observations.file": table}).scores["log_likelihood"]


def gaussian(ensemble, values, variances):
    covariance = np.cov(ensemble.T) + np.diag(variances)
    return stats.multivariate_normal(ensemble.mean(axis=0), covariance).logpdf(values)


def test_few_members_give_the_kalman_filters_value_in_blocks(run, rng):
    ensemble, values = rng.normal(size=(12, 6)) + rng.normal(size=(12, 1)), rng.normal(size=6)
    variances = rng.uniform(0.1, 3, 6)
    first, second = (
        gaussian(ensemble[:, at], values[at], variances[at]) for at in (slice(3), slice(3, 6))
    )
    assert first_cycle(run, ensemble[:, :3], values[:3], variances[:3]) == pytest.approx(first)
    assert first_cycle(run, ensemble, values, variances) == pytest.approx(first + second)


@pytest.mark.parametrize("members", [8, 20_000])
@pytest.mark.parametrize(
    ("settings", "density"),
    [
        ({}, lambda x: stats.norm(x, 2**0.5).pdf(9)),
        ({"distribution": "laplace"}, lambda x: stats.laplace(x, 1).pdf(9)),
        ({"distribution": "student_t"}, lambda x: stats.t(4, x, 1).pdf(9)),
        ({"distribution": "poisson"}, lambda x: stats.poisson(x).pmf(9)),
        (
            {"distribution": "negative_binomial", "dispersion": 3},
            lambda x: stats.nbinom(3, 3 / (3 + x)).pmf(9),
        ),
        (
            {"distribution": "proportional", "relative_error": 0.2},
            lambda x: stats.norm(x, np.sqrt(2 + 0.04 * x * x)).pdf(9),
        ),
    ],
)
def test_each_distribution_has_its_constants(run, members, settings, density):
    ensemble = 11 + stats.zscore(stats.norm.ppf((np.arange(members) + 0.5) / members), ddof=1)
    line = np.linspace(3, 19, 16_001)
    exact = np.log(np.trapezoid(stats.norm.pdf(line, 11) * density(line), line))
    assert first_cycle(run, ensemble[:, None], [9], 2, **settings) == pytest.approx(exact, abs=0.01)


def test_many_members_see_a_forecasts_two_modes(run):
    half = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    exact = np.log(stats.norm.pdf(0, 3, 1.25**0.5))
    found = first_cycle(run, np.append(half - 3, half + 3)[:, None], [0], 0.25)
    assert found == pytest.approx(exact, abs=0.02)


def test_an_observation_far_more_precise_than_the_members_are_dense(run):
    ensemble = stats.norm.ppf((np.arange(200) + 0.5) / 200)[:, None]
    assert first_cycle(run, ensemble, [0.7], 1e-10) == pytest.approx(
        stats.norm.logpdf(0.7), abs=0.05
    )


def test_a_linear_models_sum_is_the_kalman_filters(run):
    result = run(
        model={"step": lambda states: 0.9 * states, "size": 3, "dt": 1, "noise": 0.3},
        observations={"interval": 1, "variance": 0.5},
        initial={"mean": 0},
        output={"trajectories": True},
        filter="esrf",
        ensemble_size=1000,
        cycles=100,
        spinup=20,
    )
    mean, variance, exact = np.zeros(3), 1.0, []
    for values in result._observed["value"].to_numpy().reshape(-1, 3):
        mean, variance = 0.9 * mean, 0.81 * variance + 0.3
        exact.append(stats.norm.logpdf(values, mean, (variance + 0.5) ** 0.5).sum())
        gain = variance / (variance + 0.5)
        mean, variance = mean + gain * (values - mean), (1 - gain) * variance
    assert result.scores["log_likelihood"] == pytest.approx(sum(exact[20:]), abs=2)


def test_what_is_rejected_or_withheld_is_scored_all_the_same(run, rng):
    ensemble, values = rng.normal(size=(40, 8)), np.append(rng.normal(size=7), 9)
    whole = first_cycle(run, ensemble, values, 1)
    assert first_cycle(run, ensemble, values, 1, outlier_limit=3, withhold=0.3) == pytest.approx(
        whole
    )
