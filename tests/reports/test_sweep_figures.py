"""What the figures of sweeps show: their lines' data and their labels."""

import shutil
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hetpf.models.mixture import Mixture
from hetpf.reports.sweep_report import report_sweep

OUTPUTS = Path(__file__).parents[2] / "outputs"


def curves(axes):
    """The points (x, y) of each curve with error bars, by its label."""
    return {bars.get_label(): bars.lines[0].get_xydata().astype(float) for bars in axes.containers}


def marks(axes, name):
    return [point for line in axes.lines if line.get_gid() == name for point in line.get_xydata()]


def legend(canvas):
    return [text.get_text() for text in canvas.legends[0].get_texts()]


@pytest.fixture
def grid(stored_sweep):
    pairs = product((35, 15), (0.4, 0, 0.2))
    return stored_sweep(
        [({"ensemble_size": m, "alpha": a}, 70 / m + abs(a - 0.2)) for m, a in pairs]
    )


def test_curves_and_the_map_show_the_scores(grid, figures):
    report_sweep(grid)
    canvas, (axes,) = figures["rmse"], figures["rmse"].axes
    np.testing.assert_allclose(curves(axes)["M = 35"], [[0, 2.2], [0.2, 2], [0.4, 2.2]])
    bar = axes.containers[0].lines[2][0].get_segments()[1]
    np.testing.assert_allclose(bar, [[0.2, 1.7], [0.2, 2.3]])
    np.testing.assert_allclose(marks(axes, "best"), [[0.2, 2], [0.2, 70 / 15]])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Particle share α", "RMSE")
    assert legend(canvas) == ["M = 15", "M = 35", "best"]
    assert canvas.get_suptitle() == "RMSE: Lorenz-63, ETPF-ESRF"
    assert "β = 0.2" in canvas.texts[-1].get_text()
    heat = figures["rmse_map"].axes[0]
    np.testing.assert_allclose(
        heat.images[0].get_array(), np.add.outer([70 / 15, 2], [0.2, 0, 0.2])
    )
    assert [label.get_text() for label in heat.get_yticklabels()] == ["15", "35"]


def test_the_axis_can_be_chosen_and_tuned_over(grid, figures):
    report_sweep(grid, x="ensemble_size")
    axes = figures["rmse"].axes[0]
    assert axes.get_xlabel() == "Ensemble size M"
    np.testing.assert_allclose(curves(axes)["α = 0"], [[15, 70 / 15 + 0.2], [35, 2.2]])
    report_sweep(grid, tuned=["alpha"])
    (best,) = curves(figures["rmse_best"].axes[0]).values()
    np.testing.assert_allclose(best, [[15, 70 / 15], [35, 2]])


def test_lost_and_diverged_runs_are_marked_at_the_top(stored_sweep, figures):
    runs = [({"alpha": 0}, 2.4), ({"alpha": 0.3}, 2.0), ({"alpha": 0.8}, 9.0, {"lost_track": True})]
    report_sweep(stored_sweep([*runs, ({"alpha": 1}, 0.1, {"status": "diverged"})]))
    axes = figures["rmse"].axes[0]
    top = axes.get_ylim()[1]
    assert 2.4 < top < 3
    np.testing.assert_allclose(marks(axes, "off the scale"), [[0.8, top]])
    np.testing.assert_allclose(marks(axes, "diverged"), [[1, top]])


def test_a_tracked_table_is_drawn_as_it_stands(tmp_path, figures):
    """figure2 is printed as Figure 3."""
    table = pd.read_csv(shutil.copy(OUTPUTS / "figure2/rmse.csv", tmp_path))
    report_sweep(tmp_path)
    for axes, key in zip(figures["figure2"].axes, ("alpha", "theta"), strict=True):
        for size, runs in table.dropna(subset=key).groupby("ensemble_size"):
            np.testing.assert_allclose(curves(axes)[f"M = {size}"], runs[[key, "rmse"]])


def test_the_single_step_shows_the_best_alpha_of_each_size(tmp_path, figures):
    """figure4 is printed as Figure 5."""
    table = pd.read_csv(shutil.copy(OUTPUTS / "figure4/rmse.csv", tmp_path))
    report_sweep(tmp_path)
    best = table.loc[table.groupby("ensemble_size")["rmse"].idxmin()]
    _, shares, errors = figures["figure4"].axes
    np.testing.assert_allclose(*curves(shares).values(), best[["ensemble_size", "alpha"]])
    np.testing.assert_allclose(curves(errors)["best α"], best[["ensemble_size", "rmse"]])


def test_long_labels_do_not_overlap(stored_sweep, figures):
    names = [f"a filter with a very long and wordy name, number {k}" for k in range(5)]
    filters = [{"name": name, "stages": ["esrf"]} for name in names]
    report_sweep(stored_sweep([({"filter": one}, 1.0 + k) for k, one in enumerate(filters)]))
    canvas = figures["rmse"]
    canvas.draw_without_rendering()
    labels = canvas.axes[0].get_xticklabels()
    assert [label.get_text().replace("\n", " ") for label in labels] == names
    texts = [*labels, canvas.axes[0].xaxis.label, *canvas.texts, *canvas.legends]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(canvas.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize(
    "grid",
    [
        [{}],
        [{"filter": name} for name in ("esrf", "sir", "etpf_esrf")],
        [{"alpha": alpha} for alpha in (0, "auto", "moments")],
        [
            {"model": "lorenz96", "loc_radius": r, "inflation": f}
            for r in (1, "inf")
            for f in (1, 2)
        ],
        [{"observations.indices": indices} for indices in ([0], [0, 1])],
        [{"alpha": 0}, {"theta": 0.9}, {"kl_limit": 0.1}, {"kl_limit": 0.2}],
        [
            {"model": name, "shared_alpha": on}
            for name in ("lorenz63", "lorenz96")
            for on in (False, True)
        ],
        [{"filter": name, "beta": beta} for name in ("esrf", "etpf") for beta in (0, 1)],
    ],
)
@pytest.mark.parametrize("status", ["ok", "failed"])
def test_any_sweep_shows_every_score(stored_sweep, figures, grid, status):
    scores = 1 + np.arange(len(grid)) / 100
    report_sweep(
        stored_sweep([(*run, {"status": status}) for run in zip(grid, scores, strict=True)])
    )
    shown = np.vstack([line for axes in figures["rmse"].axes for line in curves(axes).values()])
    np.testing.assert_allclose(np.sort(shown[:, 1]), scores if status == "ok" else scores * np.nan)


def test_the_mixtures_posterior_is_bayes_rule():
    prior, line = Mixture.of([1, 3], [-2, 1], [0.5, 2]), np.linspace(-12, 12, 4801)
    density = prior.density(line) * np.exp(-((line - 0.5) ** 2) / (2 * 0.7))
    density /= np.trapezoid(density, line)
    np.testing.assert_allclose(prior.given(0.5, 0.7).density(line), density, atol=1e-12)
    assert prior.given(0.5, 0.7).mean() == pytest.approx(np.trapezoid(line * density, line))


def test_benchmarks_stand_beside_their_recorded_scores(stored_sweep, figures):
    scores = {"lorenz96_bocquet2016": (0.63, 0.42), "lorenz63_sakov2012": (0.62, 0.155)}
    folder = stored_sweep(
        [
            ({"model": model, "lag": lag}, pair[lag], {"group": f"{model}: {option}"})
            for model, pair in scores.items()
            for lag, option in enumerate(("Kalman", "best"))
        ]
    )
    report_sweep(folder)
    (axes,) = figures["rmse"].axes
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == ["lorenz63_sakov2012, M = 10", "lorenz96_bocquet2016, M = 10"]
    for option, ratios in ("Kalman", [2, 1.5]), ("best", [0.5, 1]):
        by_row = {round(row): ratio for ratio, row in curves(axes)[option]}
        assert by_row == pytest.approx(dict(enumerate(ratios)))
    row = "Sakov et al. 2012 | 10 | 0.60 | 0.31 (iEnKS) | 0.62"
    assert row in (folder / "rmse.md").read_text()
    hollow = [line.get_xdata() for line in axes.lines if line.get_markerfacecolor() == "white"]
    assert sorted(np.concatenate(hollow)) == pytest.approx([0.5, 1])


@pytest.mark.parametrize("others", [[], ["lorenz96_arctan"]])
def test_a_set_up_without_a_record_is_reported(stored_sweep, figures, others):
    models = ["lorenz96_log_abs", *others]
    folder = stored_sweep([({"model": name}, 0.5, {"group": f"{name}: best"}) for name in models])
    report_sweep(folder)
    assert "| lorenz96_log_abs | – | 40 | – | – | 0.50" in (folder / "rmse.md").read_text()
    labels = [label.get_text() for label in figures["rmse"].axes[0].get_yticklabels()]
    assert labels == (["lorenz96_arctan, M = 20"] if others else ["best"])
