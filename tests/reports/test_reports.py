"""Summaries of sweeps, on tables with known answers."""

from dataclasses import asdict

import numpy as np
import pytest

from hetpf.models.mixture import Mixture
from hetpf.reports.summary import summarize_sweep
from hetpf.reports.sweep import report_sweep
from hetpf.reports.sweep_plot import upper_limit
from hetpf.settings.compose import make_config
from hetpf.store.results import RESULT, write_json
from hetpf.store.score_table import read_score_table
from hetpf.store.sweeps import write_manifest


def summary_of(folder, runs):
    """`runs` lists (keys, batch means, further entries of the result)."""
    for number, (keys, means, extra) in enumerate(runs):
        result = {"status": "ok", "rmse": np.mean(means), "rmse_stderr": 0.3, "batch_means": means}
        write_json(
            folder / f"runs/{number}/{RESULT}",
            result | extra | {"config": asdict(make_config(**keys))},
        )
    write_manifest(folder, "", {f"runs/{number}": "" for number in range(len(runs))})
    report_sweep(folder)
    return summarize_sweep(read_score_table(folder / "rmse.csv"))


def test_seeds_are_averaged_and_the_gain_is_paired(tmp_path):
    points = summary_of(
        tmp_path,
        [
            ({"alpha": 0, "seed": 0}, [2.0, 4.0], {}),
            ({"alpha": 0, "seed": 1}, [3.0, 3.2], {}),
            ({"alpha": 0.2, "seed": 0}, [1.9, 3.7], {}),
            ({"alpha": 0.2, "seed": 1}, [2.9, 2.9], {}),
            ({"alpha": 0.9, "seed": 0}, [1.0, 1.0], {}),
            ({"alpha": 0.9, "seed": 1}, [0.5], {"status": "diverged"}),
        ],
    ).points
    assert points["score"].tolist() == pytest.approx([3.05, 2.85, 1.0])
    assert points["error"][0] == pytest.approx(0.3 / 2**0.5)
    assert points["diverged"].tolist() == [0, 0, 1]
    assert points["best"].tolist() == [False, True, False]
    assert (points["gain"][1], points["gain_error"][1]) == pytest.approx((0.2, 0.1 / 2**0.5))


def test_a_lost_run_does_not_flatten_the_plot(tmp_path):
    runs = [(0, 2.4, False), (0.3, 2.0, False), (1, 9.0, True)]
    summary = summary_of(
        tmp_path, [({"alpha": a}, [x, x], {"lost_track": lost}) for a, x, lost in runs]
    )
    assert 2.4 < upper_limit(summary.points, []) < 3


@pytest.mark.parametrize(
    "grid",
    [
        [{}],
        [{"filter": name} for name in ("esrf", "sir", "etpf_esrf")],
        [{"alpha": alpha} for alpha in (0, "auto", "moments")],
        [
            {"model": "lorenz96", "loc_radius": r, "inflation": f}
            for r in (1, "inf")
            for f in (1, 1.1)
        ],
        [{"observations.indices": indices} for indices in ([0], [0, 1])],
        [{"alpha": 0}, {"theta": 0.9}, {"kl_limit": 0.1}, {"kl_limit": 0.2}],
    ],
)
@pytest.mark.parametrize("status", ["ok", "failed"])
def test_any_sweep_gets_a_row_for_each_setting_and_a_plot(tmp_path, grid, status):
    summary = summary_of(tmp_path, [(keys, [1.0, 2.0], {"status": status}) for keys in grid])
    assert len(summary.points) == len(grid) == (tmp_path / "rmse.md").read_text().count("\n") - 2
    assert (tmp_path / "rmse.png").stat().st_size


def test_the_mixtures_posterior_is_bayes_rule():
    prior, line = Mixture.of([1, 3], [-2, 1], [0.5, 2]), np.linspace(-12, 12, 4801)
    density = prior.density(line) * np.exp(-((line - 0.5) ** 2) / (2 * 0.7))
    density /= np.trapezoid(density, line)
    np.testing.assert_allclose(prior.given(0.5, 0.7).density(line), density, atol=1e-12)
    assert prior.given(0.5, 0.7).mean() == pytest.approx(np.trapezoid(line * density, line))
