"""What a run stores for its pictures, and what they show."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import hetpf
from hetpf.cycle.trajectories import QUANTILES
from hetpf.reports.figures.offline_maps import plot_offline
from hetpf.reports.figures.style import without_captions
from hetpf.reports.run_report import report_run
from hetpf.runs.execute import execute
from hetpf.runs.online.setup import set_up
from hetpf.settings.compose import make_config
from hetpf.store.maps import Maps, read_maps
from hetpf.store.results import config_values
from hetpf.store.trajectories import read_observed

SHORT = {"cycles": 6, "spinup": 0, "output.trajectories": True}


@pytest.fixture
def stored(tmp_path):
    """Run in tmp_path, and return its analysis.nc."""

    def run(**keys):
        execute(make_config(**SHORT | keys), tmp_path, lambda *_: None, False)
        return xr.load_dataset(tmp_path / "analysis.nc")

    return run


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def meshes(canvas):
    """The values of each coloured panel, by its title or its colour bar's label."""
    panels = [(axes, axes.collections[0]) for axes in canvas.axes if axes.get_label() == ""]
    return {
        axes.get_title() or mesh.colorbar.ax.get_ylabel(): mesh.get_array().filled(np.nan)
        for axes, mesh in panels
    }


def test_a_small_state_shows_its_band_truth_and_observations(stored, tmp_path, figures):
    data = stored(**{"output.export": True, "observations.indices": [0, 2]})
    members = xr.load_dataset(tmp_path / "ensemble.nc")["ensemble"]
    for name, level in QUANTILES.items():
        np.testing.assert_allclose(data[name][-1], np.quantile(members, level, axis=0))
    report_run(tmp_path)
    x, y, z = figures["states"].axes
    assert [axes.get_ylabel() for axes in (x, y, z)] == ["x", "y", "z"]
    np.testing.assert_array_equal(lines(y)["truth"].get_ydata(), data["truth"][:, 1])
    band = y.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {
        *data["analysis_quantile_05"].data[:, 1],
        *data["analysis_quantile_95"].data[:, 1],
    }
    exported = pd.read_csv(tmp_path / "observations.csv").query("index == 2")
    np.testing.assert_allclose(lines(z)["observations"].get_xydata(), exported[["time", "value"]])
    assert "observations" not in lines(y)
    assert "Mean α" not in [axes.get_ylabel() for axes in figures["run"].axes]


def test_dated_observations_are_drawn_on_their_dates(stored, tmp_path, figures):
    (tmp_path / "in.csv").write_text("time,index,value\n2024-03-02,1,5\n2024-03-04,1,6\n")
    clock = {"time_origin": "2024-03-01", "time_unit": "10 days"}
    stored(observations={"file": str(tmp_path / "in.csv"), **clock}, cycles=2, initial={"mean": 5})
    report_run(tmp_path, entries=["y"])
    dots = lines(*figures["states"].axes)["observations"]
    assert list(dots.get_xdata().astype("M8[D]").astype(str)) == ["2024-03-02", "2024-03-04"]
    assert list(dots.get_ydata()) == [5, 6]


def test_observations_between_points_keep_their_sites(stored, tmp_path, figures):
    rows = "0.11,3.2,2\n0.11,9.9,3\n0.11,20,900\n"
    (tmp_path / "in.csv").write_text(f"time,location,value\n{rows}")
    observations = {"file": str(tmp_path / "in.csv"), "outlier_limit": 5}
    stored(model="lorenz96", observations=observations, cycles=1, initial={"mean": 2})
    assert read_observed(tmp_path / "analysis.nc")["entry"].data.tolist() == [3, 10]
    assert len(pd.read_csv(tmp_path / "observation_report.csv")) == 3
    report_run(tmp_path)
    assert list(lines(figures["states"].axes[0])["observation sites"].get_ydata()) == [3.2, 9.9]


def test_an_operators_outputs_get_panels_of_their_own(stored, tmp_path, figures):
    (tmp_path / "sum.py").write_text("def total(states): return states.sum(1, keepdims=True)")
    data = stored(**{"observations.operator": f"{tmp_path}/sum.py:total"})
    report_run(tmp_path)
    forecast = lines(figures["states"].axes[3])["forecast of the observation"].get_ydata()
    np.testing.assert_allclose(forecast, data["forecast_mean"].sum("state"))


@pytest.mark.parametrize("rule", [{"alpha": 0.3}, {"theta": 0.9}])
def test_a_line_of_points_shows_space_and_time(stored, tmp_path, figures, rule):
    data = stored(model="lorenz96_wave", **rule, **{"initial.spread": 3})
    np.testing.assert_allclose(data["alpha"].mean(["field", "state"]), data["mean_alpha"], 1e-6)
    report_run(tmp_path, field="h")
    shown, h = meshes(figures["states"]), data.sel(field="h")
    np.testing.assert_array_equal(shown["Error"].T, h["analysis_mean"] - h["truth"])
    assert list(shown)[:4] == ["Truth", "Analysis mean", "Error", "Spread"]
    assert ("Particle share α" in shown) == ("theta" in rule)
    with pytest.raises(ValueError, match="has x, h, h_dot"):
        report_run(tmp_path, field="u")


def test_a_plane_shows_maps_with_the_sites_and_moves(stored, tmp_path, figures):
    (tmp_path / "still.py").write_text("def step(state): return state")
    model = {"step": f"{tmp_path}/still.py:step", "size": [6, 4], "grid": "bounded", "spacing": 10}
    observations = {"indices": [1, 22], "interval": 1, "variance": 1}
    data = stored(model=model | {"dt": 1}, observations=observations, loc_radius=8, cycles=2)
    report_run(tmp_path, animate=True)
    np.testing.assert_array_equal(meshes(figures["states"])["Truth"].T, data["truth"][-1])
    error = next(axes for axes in figures["states"].axes if axes.get_title() == "Error")
    assert lines(error)["observation sites"].get_xydata().tolist() == [[0, 10], [50, 20]]
    assert np.isnan(data["alpha"][0, 0, 3]) and data["alpha"][0, 0, 1] == np.float32(0.3)
    with Image.open(tmp_path / "states.gif") as film:
        assert film.n_frames == 2


def test_an_older_run_is_drawn_from_its_spread(tmp_path, figures):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/format1/run", tmp_path / "run")
    report_run(folder)
    assert read_observed(folder / "analysis.nc") is None
    labels = [text.get_text() for text in figures["states"].legends[0].get_texts()]
    assert labels == ["± 1.645 spreads", "analysis mean", "truth"]


def test_a_resumed_run_keeps_its_observations():
    config = make_config(**SHORT)
    whole, first, second = (set_up(config).assimilation for _ in range(3))
    next(iter(first))
    second.restore(first.snapshot())
    assert list(whole)[1:] == list(second)
    np.testing.assert_equal(second.trajectories.snapshot(), whole.trajectories.snapshot())


def test_offline_maps_are_column_means_whatever_the_tiles(tmp_path, rng):
    # Two levels of 3 × 4 columns across the date line, of which the first is land.
    lat, lon = np.meshgrid([10.0, 20, 30], [170.0, 175, -180, -175], indexing="ij")
    places = np.tile(np.column_stack([lat.ravel(), lon.ravel()])[1:], (2, 1))
    forecast, analysis = rng.normal(size=(2, 5, 22))
    maps = Maps()
    variances = forecast.var(axis=0, ddof=1), analysis.var(axis=0, ddof=1)
    increments, means = (analysis - forecast).mean(axis=0), analysis.mean(axis=0)
    sums = np.column_stack([increments, *variances, [0.3] * 22, means, [1] * 22])
    for tile in (slice(0, 7), slice(7, 22)):
        maps.add("T", ("lat", "lon"), places[tile], sums[tile], "K")
    maps.add_sites("T", np.array([[15.0, -177.0]]), np.array([[25.0, 172.0]]))
    maps.write(tmp_path / "maps.nc")
    canvas = plot_offline(read_maps(tmp_path / "maps.nc"), config_values(make_config()))
    shown = {title: values.ravel() for title, values in meshes(canvas).items()}
    assert list(shown) == ["Analysis mean", "Increment", "Forecast spread", "Analysis spread"]
    expected = {
        "Analysis mean": analysis.reshape(10, 11).mean(axis=0),
        "Increment": (analysis - forecast).reshape(10, 11).mean(axis=0),
        "Analysis spread": analysis.var(axis=0, ddof=1).reshape(2, 11).mean(axis=0) ** 0.5,
    }
    for title, values in expected.items():
        np.testing.assert_allclose(shown[title], [np.nan, *values], 1e-6)
    sites = lines(next(axes for axes in canvas.axes if axes.get_title() == "Increment"))
    assert sites["observations used"].get_xydata().tolist() == [[183, 15]]
    assert sites["withheld"].get_xydata().tolist() == [[172, 25]]


def test_a_level_is_drawn_from_the_members_files(in_empty_folder, rng):
    depth = ("depth", [5.0, 50, 500], {"units": "m", "positive": "down"})
    axes = {"depth": depth, "y": np.arange(3.0), "x": np.arange(8.0)}
    forecast = xr.DataArray(rng.normal(size=(6, 3, 3, 8)), axes, ["member", *axes], "T")
    forecast.to_netcdf("forecast.nc")
    Path("in.csv").write_text("x,y,depth,value,variance\n2,1,50,3,0.1\n")
    files = {"offline.forecast": "forecast.nc", "observations.file": "in.csv"}
    result = hetpf.run_experiment(experiment="offline", filter="letkf", loc_radius=2, **files)
    analysis = xr.load_dataset(result.folder / "analysis/forecast.nc")["T"]
    canvas = result.plot(level=1)
    assert "level 1 (depth = 50 m)" in canvas.get_suptitle()
    shown = meshes(canvas)
    np.testing.assert_allclose(
        shown["Increment"], (analysis - forecast)[:, 1].mean("member"), 0, 1e-12
    )
    np.testing.assert_allclose(shown["Analysis spread"], analysis[:, 1].std("member", ddof=1))
    with pytest.raises(ValueError, match="has the levels 0 to 2"):
        result.plot(level=3)
    # The next cycle's forecast has taken its place.
    (forecast + 1).to_netcdf("forecast.nc")
    assert list(meshes(result.plot(level=1))) == ["Analysis mean", "Analysis spread"]


def test_other_cycles_and_the_smoother_can_be_seen(stored, tmp_path, figures):
    data = stored(cycles=230, lag=2)
    for cycles, rows in (None, slice(30, None)), ("all", slice(None)), ("3:20", slice(2, 20)):
        report_run(tmp_path, cycles=cycles)
        shown = lines(figures["states"].axes[0])["smoothed mean"].get_ydata()
        np.testing.assert_array_equal(shown, data["smoothed_mean"][rows, 0])
        assert ("--cycles" in figures["states"].remark) == (cycles is None)
    for cycles in "400:500", "last":
        with pytest.raises(ValueError, match="--cycles"):
            report_run(tmp_path, cycles=cycles)


def test_a_title_is_short_and_the_file_keeps_every_setting(stored, tmp_path):
    stored(estimate={"rho": {"prior": "lognormal", "spread": 5}}, bounds={"rho": [1, 99]})
    report_run(tmp_path)
    with Image.open(tmp_path / "run.png") as picture:
        assert "99" in picture.info["Description"]


def test_a_plain_figure_has_its_settings_only_in_the_file(stored, tmp_path, command, figures):
    stored(beta=0.125)
    with without_captions():
        report_run(tmp_path)
    assert not figures["run"].texts
    command(".", "--plain", program="plot")
    with Image.open(tmp_path / "run.png") as picture:
        assert "0.125" in picture.info["Description"]
        assert picture.height == int(170 * figures["run"].get_figheight())


def test_an_unfinished_run_is_told_how_to_finish(tmp_path, command):
    (tmp_path / "checkpoint-0.npz").touch()
    assert "give its command again" in command(".", program="plot", code=2).stderr


def test_a_lognormal_parameter_is_drawn_on_dates_and_a_logarithmic_axis(run):
    clock = {"observations.time_origin": "2024-03-01", "observations.time_unit": "10 days"}
    result = run(estimate={"rho": {"prior": "lognormal", "spread": 9}}, **clock)
    canvas = result.plot("parameters")
    assert canvas.get_suptitle() == "Parameters: Lorenz-63, ETPF-ESRF"
    assert canvas.axes[0].get_yscale() == "log"
    assert canvas.axes[0].lines[0].get_xdata().dtype.kind == "M"
