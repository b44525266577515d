"""The influenza example, against a posterior by quadrature, and its tutorial."""

import re
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import hetpf
from hetpf.reports.run_report import report_run

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/influenza"
COUNTS = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])


def exact_posterior():
    """The mean and the spread of the contact rate and the days in bed."""
    axes = np.linspace(1.4, 2.4, 15), np.linspace(1.3, 2.8, 15), np.linspace(0.05, 2, 15)
    rate, days, first = (values.ravel() for values in np.meshgrid(*axes))

    def slope(time, state):
        susceptible, ill = state.reshape(2, -1)
        new = rate * susceptible * ill / 763
        return np.append(-new, new - ill / days)

    start = np.append(np.full(first.size, 762), first)
    ill = solve_ivp(slope, (0, 14), start, t_eval=np.arange(1, 15), rtol=1e-6).y[first.size :]
    weights = stats.nbinom.pmf(COUNTS, 10, 10 / (10 + ill)).prod(axis=1)
    prior = stats.lognorm(np.log(1.25) ** 0.5, scale=1.25**-0.5)
    weights *= prior.pdf(rate / 2) * prior.pdf(days / 3) * stats.norm.pdf(first, 1, 0.3)
    covariance = np.cov([rate, days], aweights=weights, ddof=0)
    return np.average([rate, days], axis=1, weights=weights), np.diag(covariance) ** 0.5


def test_the_hybrid_comes_near_the_exact_posterior_and_the_kalman_filter_does_not():
    mean, spread = exact_posterior()
    errors, ratios = {}, {}
    for name in ("adaptive", "esrf"):
        keys = {"filter": name, "ensemble_size": 150, "output.progress": False}
        result = hetpf.run_experiment(config_dir=EXAMPLE, model="influenza", **keys)
        values = np.array(list(result.parameters.values()))
        errors[name], ratios[name] = (
            (values.mean(axis=1) - mean) / spread,
            values.std(axis=1) / spread,
        )
    assert np.abs(errors["adaptive"]).max() < 1 < 2 < np.abs(errors["esrf"]).max()
    assert (np.abs(np.log2(ratios["adaptive"])) < 1).all()


def test_the_tutorial_shows_the_example_and_its_commands_run(inline, tmp_path, monkeypatch):
    page = (ROOT / "docs/tutorials/fit.md").read_text()
    shown, runoff = re.findall(r"(?s)```yaml\n(.*?)```", page)
    assert runoff in (ROOT / "examples/runoff/model/runoff.yaml").read_text()
    assert shown in (EXAMPLE / "model/influenza.yaml").read_text()
    monkeypatch.setattr(
        "hetpf.reports.run_report.save", lambda _, stem: stem.with_suffix(".png").touch()
    )
    commands = re.findall(
        r"(?m)^hetpf-run --config-dir examples/influenza (.*)", page.replace("\\\n", "")
    )
    for command in commands:
        inline("--config-dir", EXAMPLE, command, "ensemble_size=20 fit.samples=40")
        report_run(tmp_path / command.rpartition("=")[2])
    named = re.findall(r"`(outputs/\S+)`", page)
    assert len(commands) == 2 and named and all((tmp_path / name).is_file() for name in named)
