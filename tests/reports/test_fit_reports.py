"""Estimates and forecasts in the printed result, the figures and a sweep's table."""

import numpy as np
import pytest
import xarray as xr

from hetpf.reports.run_report import report_run
from hetpf.reports.sweep_report import report_sweep


def line(axes, label):
    return next(line.get_ydata() for line in axes.lines if line.get_label() == label)


def test_a_run_prints_and_draws_its_estimate_and_forecast(run, tmp_path, figures):
    keys = {"estimate.rho": {"mean": 20, "spread": 5}, "truth.parameters.rho": 27}
    result = run(folder=tmp_path, forecast_time=0.5, bounds={"x": [-99, 99]}, **keys)
    text, last = report_run(tmp_path), result.scores["parameters"]["rho"]
    assert f"(90 % from {last['quantile_05']:.4g} to {last['quantile_95']:.4g})" in text
    assert "acted in 0 %" in text
    [axes] = figures["parameters"].axes
    assert line(axes, "mean")[-1] == last["mean"] and line(axes, "truth")[0] == 27
    assert line(axes, "5 to 95 % of the prior") == pytest.approx([11.775, 28.225])
    forecast = xr.load_dataset(tmp_path / "forecast.nc")
    assert forecast["time"][[0, -1]].to_numpy() == pytest.approx([2.4, 2.9])
    np.testing.assert_array_equal(
        line(figures["states"].axes[2], "forecast"), forecast["mean"][:, 2]
    )
    band = figures["states"].axes[2].collections[1].get_paths()[0].vertices[:, 1]
    assert band.max() == forecast["quantile_95"][:, 2].max()


def test_the_forecast_of_a_grid_has_its_own_figure(run):
    result = run(model="lorenz96", cycles=2, forecast_time=0.3)
    mesh = result.plot("forecast").axes[0].collections[0]
    np.testing.assert_array_equal(mesh.get_array(), result.forecast["mean"].T)


def test_a_sweep_shows_each_estimate_with_its_spread(stored_sweep, figures):
    runs = [
        (
            {"alpha": alpha, "seed": seed},
            1.0,
            {"parameters": {"rho": {"mean": mean, "spread": 0.5}}},
        )
        for alpha, seed, mean in [(0.1, 0, 27.0), (0.1, 1, 28.0), (0.2, 0, 30.0)]
    ]
    text = report_sweep(stored_sweep(runs))
    assert "rho ± spread" in text and "27.50 ± 0.50" in text and "30.00 ± 0.50" in text
