"""experiment=fit against exact posteriors, and as a user meets it."""

import importlib.util
import json
import os
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hetpf
from hetpf.fit.draws import Draws, SharingGenerator
from hetpf.fit.filters import evaluate
from hetpf.fit.sampler import Sampler
from hetpf.models.priors import Prior
from hetpf.runs.fit import workers
from hetpf.runs.fit.problem import problem_of
from hetpf.settings.compose import make_config

ROOT = Path(__file__).parents[2]
EXACT = runpy.run_path(ROOT / "scripts/exact_posteriors.py")
QUIET = {"experiment": "fit", "threads": 1, "output.progress": False}
RHO = {"estimate": {"rho": {"mean": 28, "spread": 2}}}


def fit(**keys):
    return hetpf.run_experiment(**QUIET | keys)


def constant(step, prior, observed=(1.0,), **keys):
    """A model whose state is a function of one parameter, from a known start."""
    table = pd.DataFrame({"time": np.arange(1, len(observed) + 1), "value": observed})
    return {
        "model": {"step": step, "size": 1, "dt": 1},
        "observations": {"file": table, "variance": 0.01},
        "initial": {"mean": 0, "spread": 0},
        "estimate": {"level": prior},
    } | keys


@pytest.mark.parametrize(
    ("name", "arguments", "keys"),
    [
        ("linear", (40,), {}),
        ("linear", (40, 0, 0), {}),
        ("nile", (), {"filter": "esrf"}),
    ],
)
def test_the_samples_and_the_evidence_are_those_of_quadrature(name, arguments, keys):
    exact = EXACT[name](*arguments)
    result = fit(**exact.keys | keys)
    assert np.abs(exact.errors(result.parameters)).max() < 0.35
    assert np.abs(exact.ratios(result.parameters) - 1).max() < 0.15
    assert result.scores["log_evidence"] == pytest.approx(exact.log_evidence, abs=0.5)
    assert (result.scores["members"] == 1) == (arguments == (40, 0, 0))
    assert not result.scores["warnings"]


def test_shared_draws_rescue_a_fit_that_may_not_have_more_members():
    exact = EXACT["linear"](250)
    keys = {"filter": "esrf", "ensemble_size": 20, "fit": {"samples": 200, "most_members": 20}}
    result = fit(**exact.keys | keys)
    assert result.scores["shared_draws"] and result.scores["likelihood_noise"] < 1.5
    assert np.abs(exact.errors(result.parameters)).max() < 0.7
    assert np.abs(np.log(exact.ratios(result.parameters))).max() < 0.35


def test_noise_brings_more_members_and_then_a_warning():
    def step(state, rng, keep, drift):
        """Its kind of draws cannot be shared."""
        return keep * state + drift + 0.7 * rng.laplace(size=state.shape)

    keys = EXACT["linear"](80).keys | {"filter": "esrf", "ensemble_size": 4}
    keys["model"] = {"step": step, "size": 1, "dt": 1}
    with pytest.warns(UserWarning) as caught:
        result = fit(**keys, fit={"samples": 60, "most_members": 6})
    assert result.scores["members"] == 6 and not result.scores["shared_draws"]
    assert any("has a noise of" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("model", "name", "values", "keys"),
    [
        ("lorenz96", "forcing", [7.0, 9.5], {"filter": "letkf", "inflation": "auto"}),
        ("lorenz96", "forcing", [7.0, 9.5], {"filter": "letkf", "bounds": {"x": [-3, 9]}}),
        ("lorenz96", "forcing", [7.0, 9.5], {"filter": "etpf_letkf", "second_stage": "local"}),
        (
            "lorenz96",
            "forcing",
            [7.0, 9.5],
            {"filter": "etpf_letkf", "theta": 0.8, "shared_alpha": True},
        ),
        (
            "lorenz63",
            "rho",
            [25.0, 30.0],
            {"filter": "etpf_esrf", "observations.operator": "arctan"},
        ),
        (
            "lorenz63",
            "rho",
            [25.0, 30.0],
            {"filter": "esrf", "observations.distribution": "laplace"},
        ),
    ],
)
def test_stacked_filters_score_as_cycling_runs_of_their_own(
    model, name, values, keys, run, tmp_path
):
    size, truth = (40, 8.0) if model == "lorenz96" else (3, 28.0)
    np.save(tmp_path / "first.npy", np.random.default_rng(0).normal(2, 2, (12, size)))
    keys = keys | {"model": model, "cycles": 6, "spinup": 2, "beta": 0}
    keys |= {"initial.file": str(tmp_path / "first.npy"), f"truth.parameters.{name}": truth}
    problem = problem_of(make_config(**keys, **QUIET, estimate={name: {"spread": 1}}))
    stacked = evaluate(problem, np.array(values)[:, None] - truth, 12, Draws([0])).log_likelihoods
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        alone = [run(**keys, **{f"model.parameters.{name}": value}) for value in values]
    assert stacked == pytest.approx([each.scores["log_likelihood"] for each in alone], rel=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("filter", ["sir", "enkf", "adaptive"])
def test_any_filter_serves(filter):
    exact = EXACT["linear"](5)
    result = fit(**exact.keys, filter=filter, fit={"samples": 24})
    assert np.abs(exact.errors(result.parameters)).max() < 1


@pytest.mark.filterwarnings("ignore:there is no spread")
@pytest.mark.parametrize("fault", ["infinite", "raises"])
def test_a_sample_that_fails_has_no_likelihood(fault):
    def step(state, level):
        if fault == "raises" and np.any(level < -0.5):
            raise ValueError("too low")
        return 0 * state + np.where(level < -0.5, np.inf, 1.0)

    with pytest.warns(UserWarning, match="runs failed.*level = -"):
        result = fit(**constant(step, {"mean": 0, "spread": 1}))
    left = stats.truncnorm(-0.5, np.inf)
    assert result.parameters["level"].min() > -0.5
    assert result.parameters["level"].mean() == pytest.approx(left.mean(), abs=0.15)
    evidence = stats.norm.logsf(-0.5) + stats.norm.logpdf(0, 0, 0.1)
    assert result.scores["log_evidence"] == pytest.approx(evidence, abs=0.12)


def test_populations_in_different_modes_are_warned_of():
    """Two narrow modes, of which a small population keeps one."""
    keys = constant(lambda state, level: 0 * state + 300 * (level**2 - 1), {"mean": 0, "spread": 1})
    with pytest.warns(UserWarning) as caught:
        signs = [
            fit(**keys, fit={"samples": 16}, seed=seed).parameters["level"] for seed in range(6)
        ]
    assert np.abs(np.abs(signs) - 1).max() < 0.1
    assert any("populations disagree on level" in str(each.message) for each in caught)


def test_a_stopped_fit_resumes_to_the_same_numbers(tmp_path, monkeypatch):
    keys = EXACT["linear"](10).keys | {"fit": {"samples": 100}, "filter": "esrf"}
    whole, step, steps = fit(**keys), Sampler.step, []

    def stopping(sampler, evaluate):
        steps.append(sampler.passes)
        if len(steps) in (2, 13):
            raise KeyboardInterrupt
        step(sampler, evaluate)

    monkeypatch.setattr(Sampler, "step", stopping)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            fit(**keys, folder=tmp_path)
    resumed = fit(**keys, folder=tmp_path)
    assert len(steps) == whole.scores["passes"] + 2
    assert np.array_equal(resumed.parameters["keep"], whole.parameters["keep"])
    assert resumed.scores["log_evidence"] == whole.scores["log_evidence"]


@pytest.mark.filterwarnings("error:the fit uses one core", "ignore:the samples hardly")
def test_the_numbers_do_not_depend_on_the_cores(monkeypatch):
    monkeypatch.setattr(workers, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(workers, "_BATCH_VALUES", 900)
    monkeypatch.setattr(workers, "cpu_count", lambda: 2)
    keys = {"cycles": 4, "fit.samples": 24, "filter": "esrf", **RHO}
    one, two = fit(**keys), fit(**keys, threads=2)
    assert np.array_equal(one.parameters["rho"], two.parameters["rho"])


@pytest.mark.filterwarnings("ignore:the samples hardly")
@pytest.mark.parametrize("uses_file", [False, True])
def test_a_model_with_a_scratch_file_gets_no_workers(monkeypatch, in_empty_folder, uses_file):
    def step(states, level):
        os.write(1, b" ")  # a model that only prints may have them
        if uses_file:
            np.save("scratch.npy", level)
            level = np.load("scratch.npy")
        return 0 * states + np.reshape(level, (-1, 1))

    monkeypatch.setattr(workers, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(workers, "_BATCH_VALUES", 4)
    monkeypatch.setattr(workers, "cpu_count", lambda: 2)
    keys = {"model": {"step": step, "size": 1, "dt": 1}, "fit.samples": 24}
    keys |= {"estimate": {"level": {"mean": 0, "spread": 2}}, "initial": {"mean": 0, "spread": 0}}
    keys["observations.file"] = pd.DataFrame({"time": [1], "value": [1.0], "variance": 0.5})
    with warnings.catch_warnings(record=True, action="always") as caught:
        two = fit(**keys, threads=2)
    assert any("uses one core" in str(each.message) for each in caught) == uses_file
    assert np.array_equal(two.parameters["level"], fit(**keys).parameters["level"])


def test_the_command_stores_draws_and_hands_on_its_samples(inline, tmp_path):
    from hetpf.reports.run_report import report_run

    nile = "--config-dir", ROOT / "examples/nile", "model=nile filter=esrf"
    done = inline(*nile, "experiment=fit cycles=30 fit.samples=100 hydra.run.dir=fit")
    assert "log evidence" in done.stdout and "passes" in done.stderr
    samples = xr.load_dataset(tmp_path / "fit/samples.nc")
    noise = samples["parameters.model_noise"].to_numpy()
    assert noise.size == 100 and "fit.png" in report_run(tmp_path / "fit")
    inline(*nile, "initial.file=fit/ensemble.nc hydra.run.dir=later")
    later = json.loads((tmp_path / "later/result.json").read_text())
    assert later["scored_cycles"] == 70 and later["config"]["model"]["noise"] == np.median(noise)
    assert "only a fit estimates" in inline(*nile, code=2).stderr


@pytest.mark.filterwarnings("ignore")
def test_a_sweep_over_seeds_has_the_estimates_and_the_evidence(tmp_path):
    keys = {"cycles": 3, "fit.samples": 16, "filter": "esrf", "experiment": "fit", **RHO}
    table = hetpf.run_sweep(**keys, seed=[0, 1], n_jobs=1, folder=tmp_path)
    assert table["log_evidence"].nunique() == 2
    assert table["parameters.rho.mean"].between(22, 34).all()


@pytest.mark.filterwarnings("ignore")
def test_withheld_observations_and_those_with_their_own_variance_say_nothing_of_the_variance():
    table = pd.DataFrame(
        {
            "time": [1, 2, 3],
            "value": [2.0, 50.0, 90.0],
            "variance": [np.nan, 100.0, np.nan],
            "withhold": [0, 0, 1],
        }
    )
    result = fit(
        model={"step": lambda state: state, "size": 1, "dt": 1},
        observations={"file": table, "columns": {"withhold": "withhold"}},
        initial={"mean": 0, "spread": 0},
        estimate={"observation_variance": {"prior": "loguniform", "low": 1, "high": 10}},
    )
    densities = stats.norm.pdf(2, 0, np.geomspace(1, 10, 1000) ** 0.5)
    evidence = np.log(densities.mean()) + stats.norm.logpdf(50, 0, 10)
    assert result.scores["log_evidence"] == pytest.approx(evidence, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"estimate": {}}, "nothing to fit"),
        ({"estimate.rho.walk": 1}, "is for constants"),
        ({"lag": 1}, "drop lag"),
        ({"cycles": 0, "forecast_time": 1}, "needs observations"),
        ({"observations.outlier_limit": 4}, "student_t"),
        ({"estimate.model_noise": {"mean": 1, "spread": 1}}, "could turn negative"),
        ({"estimate.beta": {"prior": "loguniform", "low": 0, "high": 1}}, "must be above 0"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        fit(**RHO | keys)


def test_a_log_uniform_prior_is_scipys():
    prior = Prior("rate", {"prior": "loguniform", "low": 0.01, "high": 5, "walk": 1}, {})
    normal, exact = np.linspace(-3, 3, 13), stats.loguniform(0.01, 5)
    assert prior.values(normal) == pytest.approx(exact.ppf(stats.norm.cdf(normal)))
    assert prior.normal(prior.values(normal)) == pytest.approx(normal)
    assert prior.walk == pytest.approx(1 / exact.std())


def test_samples_of_a_group_share_their_draws():
    rng = SharingGenerator([0], np.array([1, 0, 1]), count=2, members=500)
    for draws in rng.normal(3, np.full(1500, 2.0)), 3 + 2 * rng.standard_normal((2, 1500))[1]:
        first, other, last = draws.reshape(3, 500)
        assert np.array_equal(first, last) and abs(np.corrcoef(first, other)[0, 1]) < 0.2
        assert stats.kstest(first, stats.norm(3, 2).cdf).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore")
def test_the_runoff_model_is_hymod_and_its_example_can_be_fitted():
    spotpy = importlib.util.find_spec("spotpy")
    if spotpy is None:
        pytest.skip("the record comes with spotpy")
    folder = Path(spotpy.submodule_search_locations[0]) / "examples/hymod_python"
    record = pd.read_csv(folder / "hymod_input.csv", sep=";")[:200]
    rain, evaporation = record.iloc[:, 1].tolist(), record.iloc[:, 2].tolist()
    theirs = runpy.run_path(folder / "hymod.py")["hymod"](
        rain, evaporation, 200, 0.5, 0.6, 0.03, 0.4
    )
    ours, state = runpy.run_path(ROOT / "examples/runoff/hymod.py"), np.zeros((1, 6))
    for day, expected in enumerate(theirs):
        inputs = np.random.default_rng(0), rain[day], evaporation[day]
        state = ours["step"](state, *inputs, 200, 0.5, 0.6, 0.4, 0.03, error=0)
        assert state[0, 0] / ours["LITRES"] == pytest.approx(expected, abs=1e-9)

    keys = {"observations.file": str(folder / "hymod_input.csv"), "initial.time": 360}
    keys |= {"config_dir": ROOT / "examples/runoff", "model": "runoff", "filter": "esrf"}
    result = fit(**keys, cycles=6, forecast_leads=[2], fit={"samples": 24, "most_members": 30})
    assert len(result.parameters) == 7 and result.scores["lead_cases"] == 4
