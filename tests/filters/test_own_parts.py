"""The user's stages, rules, inflation and scores, against the built-in parts that do the same."""

import functools

import literal
import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hetpf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RING = {"model": "lorenz96", "model.size": 12, "ensemble_size": 10, "cycles": 4}
FORCING = {"estimate.forcing": {"mean": 7, "spread": 1}}


def by_column(transform_of, ensemble, context):
    taper, predicted = context.taper.toarray(), context.observe(ensemble)
    taper *= np.reshape(context.exponent, (-1, 1))
    columns = zip(taper, ensemble.T, strict=True)
    return np.column_stack([transform_of(row, predicted, each).T @ each for row, each in columns])


def letkf(ensemble, context):
    def transform_of(taper, predicted, _):
        precision = np.diag(taper / context.variances)
        return literal.kalman_transform(predicted, context.observed, precision)

    return by_column(transform_of, ensemble, context)


class LocalETPF:
    kind = "particle"

    def __call__(self, ensemble, context):
        def transform_of(taper, predicted, column):
            logs = context.log_likelihood(predicted) @ taper
            weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
            context.record("effective_size", 1 / (weights @ weights))
            return literal.particle_transform(column[:, None], weights)

        return by_column(transform_of, ensemble, context)


def assert_same_run(own, built_in, scores=("rmse", "mean_alpha", "log_likelihood")):
    assert own.status == built_in.status == "ok"
    assert_allclose(own.ensemble, built_in.ensemble, atol=1e-6)
    for name in scores:
        assert own.scores[name] == pytest.approx(built_in.scores[name], abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"theta": 0.8},
        FORCING,
        {"lag": 2, "iterations": 2, "inflation": 1.1} | FORCING,
        {"lag": 2, "model.noise": 0.1},
        {"update_window": 0.5, "relaxation": 0.3},
        {"alpha": "auto", "bounds.x": [-3, None]},
        {"observations": {"withhold": 0.3, "outlier_limit": 1.5}},
    ],
    ids=str,
)
def test_an_own_letkf_is_the_built_in_one(run, keys):
    own = run(**RING, **keys, filter={"stages": ["etpf", letkf], "localized": True})
    assert_same_run(own, run(**RING, **keys), ["rmse", "mean_alpha", "effective_size"])


@pytest.mark.parametrize("distribution", ["gaussian", "student_t"])
@pytest.mark.parametrize("keys", [{}, {"theta": 0.8}], ids=str)
def test_an_own_particle_stage_gets_alpha_and_the_true_likelihood(run, keys, distribution):
    keys = RING | keys | {"observations.distribution": distribution}
    own = run(**keys, filter={"stages": [LocalETPF, "esrf"], "localized": True})
    assert_same_run(own, run(**keys), ["rmse", "mean_alpha", "effective_size"])


def test_a_lone_own_kalman_stage_takes_any_errors_by_their_variance(run):
    keys = {"model": "lorenz63", "observations.distribution": "laplace"}
    own = run(**keys, filter={"stages": [letkf]})
    assert_same_run(own, run(**keys, filter="esrf"))
    assert own.scores["effective_size"] is None


def test_a_stage_of_each_domain_does_not_tell_its_alpha_or_its_weights(run):
    def nudge(ensemble, residuals, rng, gain=0.0):
        return ensemble + gain * residuals.mean()

    keys = {"filter": {"stages": [nudge], "parameters": {"gain": 0.1}}, "model": "lorenz63"}
    result = run(**keys, **{"observations.distribution": "student_t"})
    assert result.scores["mean_alpha"] is result.scores["effective_size"] is None
    assert result.config["alpha"] is None and run(**result.config).rmse == result.rmse
    assert run(**keys, alpha=1).rmse != run(**keys, **{"filter.parameters.gain": 0}).rmse


@pytest.mark.parametrize("keys", [{}, {"lag": 1, "relaxation": 0.5} | FORCING], ids=str)
def test_an_own_rule_and_inflation_are_the_fixed_ones(run, keys):
    def rule(ensemble, context, share):
        return np.full(ensemble.shape[1], share)

    parts = {"alpha": rule, "inflation": lambda ensemble, context, factor=1.0: factor}
    own = run(**RING, **keys, **parts, **{"filter.parameters": {"share": 0.4, "factor": 1.2}})
    assert_same_run(own, run(**RING, **keys, alpha=0.4, inflation=1.2))


def test_an_inflation_may_leave_out_the_augmented_columns(run):
    keys = RING | FORCING | {"lag": 2, "model.noise": 0.1}
    assert_same_run(run(**keys, inflation=lambda *_: np.full(12, 1.2)), run(**keys, inflation=1.2))


def test_a_partial_stage_keeps_its_kind(run):
    result = run(**RING, filter={"stages": [functools.partial(LocalETPF()), "esrf"]})
    assert result.scores["mean_alpha"] == pytest.approx(0.3)


def test_a_rule_and_an_inflation_may_differ_from_place_to_place(rng):
    forecast, line = rng.normal(size=(9, 4)), np.arange(4)
    observations = hetpf.Observations(np.zeros(4), np.eye(4), 1.0, line)
    keys = {"grid": hetpf.Grid([0, 0, 2, 3]), "loc_radius": 1}
    factors, alpha = np.array([1, 1.1, 1.2, 1.3]), lambda *_: [0.2, 0.4, 0, 1]
    own = hetpf.analyse(forecast, observations, alpha=alpha, inflation=lambda *_: factors, **keys)
    wider = forecast.mean(axis=0) + factors * (forecast - forecast.mean(axis=0))
    assert_allclose(own.ensemble, hetpf.analyse(wider, observations, alpha=alpha, **keys).ensemble)
    assert_allclose(own.alpha, [0.3, 0, 1])


@pytest.mark.parametrize("keys", [{}, {"lag": 2} | FORCING], ids=str)
def test_an_own_score_is_summed_up_like_the_built_in_one(run, keys):
    def error(ensemble, context):
        context.rng.normal()
        return np.sqrt(np.mean((ensemble.mean(axis=0) - context.truth) ** 2))

    keys = RING | keys | {"cycles": 30, "spinup": 3}
    result = run(**keys, scores=[error])
    assert_allclose(result.series["error"], result.series["rmse"])
    for own, built_in in [("", "rmse"), ("_stderr", "rmse_stderr"), ("_batches", "batch_means")]:
        assert result.scores[f"error{own}"] == pytest.approx(result.scores[built_in])
    assert result.rmse == run(**keys).rmse
    assert "error" in [axes.get_ylabel() for axes in result.plot("run").axes]


@pytest.mark.parametrize("localized", [True, False])
def test_the_context_knows_the_place_the_time_and_the_model(run, localized):
    seen = []

    def stage(ensemble, context):
        assert context.truth is None and context.exponent == 1
        assert_allclose(context.forecast(context.previous), ensemble)
        assert_array_equal(context.observe(ensemble[0]), ensemble[0, :12:2])
        density = stats.norm.logpdf(context.observed, ensemble[:, :12:2], 8**0.5)
        assert_allclose(context.log_likelihood(context.observe(ensemble)), density)
        seen.append((context.time, context.locations, context.grid, context.taper))
        return ensemble

    filter = {"stages": [stage], "localized": localized}
    assert run(**RING, **FORCING, filter=filter, loc_radius=2).status == "ok"
    time, locations, grid, taper = seen[-1]
    assert time == pytest.approx(0.44) and locations.ravel().tolist() == [0, 2, 4, 6, 8, 10]
    gaps = np.abs((grid.coordinates - locations.T + 6) % 12 - 6)
    expected = np.vectorize(literal.taper, otypes=[float])(gaps / 2) if localized else 1 + 0 * gaps
    assert_allclose(taper.toarray(), np.vstack([expected, np.ones(6)]), atol=1e-12)


def test_analyse_takes_a_filter_as_an_experiment_does(rng):
    def spread_of_first(ensemble, context, power=1):
        return ensemble[:, 0].std() ** power

    forecast = rng.normal(size=(9, 3))
    observations = hetpf.Observations([0.5, np.nan, 1], np.eye(3), [1, 2, 3])
    filter = {"stages": [letkf], "parameters": {"power": 2}}
    own = hetpf.analyse(forecast, observations, filter, scores=[spread_of_first])
    expected = hetpf.analyse(forecast, observations, "esrf").ensemble
    assert_allclose(own.ensemble, expected, atol=1e-9)
    assert own.scores["spread_of_first"] == pytest.approx(expected[:, 0].var())


def test_a_compiled_or_partial_function_is_a_part(run):
    shrink = numba.njit(lambda ensemble, factor: ensemble * factor)

    def stage(ensemble, context, factor):
        return shrink(ensemble, factor)

    partial = run(filter={"stages": [functools.partial(stage, factor=0.9)]})
    assert partial.rmse == run(filter={"stages": [stage], "parameters": {"factor": 0.9}}).rmse


def test_parts_are_not_called_without_observations(run):
    rows = pd.DataFrame({"time": [0.1, 0.2], "index": 0, "value": 1.0, "withhold": [1, 0]})
    observations = {"file": rows, "variance": 1, "columns": {"withhold": "withhold"}}

    def inflation(ensemble, context):
        context.record("count", context.observed.size)
        return 1.1

    result = run(observations=observations, inflation=inflation, cycles=2, initial={"mean": 1})
    assert_array_equal(result.series["count"], [np.nan, 1])


def fails(ensemble, context):
    return ensemble[99]


class Fails:
    def __call__(self, ensemble, context):
        return context.observe(ensemble.T)


def needs_rate(ensemble, context, rate):
    return 1 + rate


def rmse(ensemble, context):
    return 0.0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inflation": fails}, r"inflation fails raised IndexError at test_own_parts.py line \d+"),
        ({"alpha": Fails}, r"alpha Fails raised .* line \d+: context.observe got shape \(3, 30\)"),
        ({"alpha": lambda *_: 1.5}, r"\(test_own_parts.py line \d+\) returned 1.5: keep it from"),
        ({"inflation": lambda *_: [1, 1]}, r"returned shape \(2,\): return a number, or \(3,\)"),
        ({"inflation": lambda *_: -1}, "keep it above 0"),
        ({"filter.stages": [lambda e, c: e.T]}, r"line \d+\) returned shape .* transposed"),
        ({"filter.stages": [lambda e, c: None]}, r"line \d+\) must return real numbers"),
        ({"scores": [lambda e, c: e]}, "return a number"),
        ({"filter.stages": [lambda e, c, radius=None: c.taper]}, "name its argument context"),
        ({"inflation": lambda ensemble: 1}, r"line \d+\) raised TypeError"),
        ({"inflation": numba.njit(needs_rate)}, "numba cannot take the context"),
        ({"scores": [rmse]}, "hetpf has its own 'rmse'"),
        ({"scores": [fails, fails]}, "the same name"),
        ({"inflation": lambda e, c: c.record("a b", 1) or 1}, "cannot name a score"),
        ({"inflation": needs_rate}, "give filter.parameters.rate"),
        ({"inflation": needs_rate, "filter.parameters.rat": 1}, "parameters.rat: they take rate"),
        ({"filter.parameters.rate": 1}, "no part of the filter takes"),
        ({"filter.stages": [letkf, "esrf"]}, 'kind = "particle"'),
        ({"filter.stages": ["etkf"]}, "unknown stage 'etkf'"),
        ({"filter.stages": ["etpf", letkf], "second_stage": "local"}, "second_stage=global"),
        ({"inflation": fails, "task": "fit", "estimate.rho": {"spread": 1}}, "a fit analyses"),
        ({"scores": [fails], "task": "offline", "offline.forecast": __file__}, "in tiles"),
    ],
)
def test_a_fault_is_named_with_its_place_and_cure(run, keys, message):
    if keys.get("task") == "offline":
        keys = keys | {"observations.file": __file__, "loc_radius": 1}
    with pytest.raises(hetpf.InputError, match=message):
        run(model="lorenz63", **keys)


def test_a_part_that_blows_up_or_says_so_has_diverged(run):
    def gives_up(ensemble, context):
        raise hetpf.DivergenceError("no weight is left")

    assert "no weight is left" in run(filter={"stages": [gives_up]}).scores["reason"]
    result = run(filter={"stages": [lambda ensemble, context: np.nan * ensemble]})
    assert result.status == "diverged" and "test_own_parts.py line" in result.scores["reason"]


def test_a_fit_takes_own_scores(run):
    keys = {"task": "fit", "estimate.rho": {"spread": 1}, "fit.samples": 20, "cycles": 3}
    result = run(**keys, scores=[lambda ensemble, context: ensemble.shape[1]], ensemble_size=8)
    assert result.scores["lambda"] == 3
