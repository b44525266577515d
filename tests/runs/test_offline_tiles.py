"""Many small tiles must give what `analyse` gives for the whole state in memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hetpf import Grid, Observations, analyse
from hetpf.errors import InputError
from hetpf.geometry.localization import gaspari_cohn
from hetpf.inputs.model_files import pieces
from hetpf.runs.offline import run_offline
from hetpf.runs.tiles import layout, task
from hetpf.settings.compose import make_config
from hetpf.store.maps import read_maps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MEMBERS, COUNT, RADIUS = 12, 60, 1.6
Z, Y, X = np.array([5.0, 15.0, 40.0]), np.arange(6.0), np.arange(10.0)


@pytest.fixture(autouse=True)
def small_tiles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(layout, "TILE_NUMBERS", 4000)
    monkeypatch.setattr(pieces, "PART_ENTRIES", 130)
    monkeypatch.setattr(pieces, "_PIECE_VALUES", 600)


class Sea:
    """A channel with an island: temperature, a staggered current with its levels last, a surface.

    Temperature is observed between its points, up to x = 6, so that some tiles see nothing.
    """

    def __init__(self):
        rng = np.random.default_rng(0)
        common = rng.normal(size=(MEMBERS, 1, 1, 1))
        t, u = rng.gamma(2.0, size=(2, MEMBERS, 3, 6, 10)) + common
        t[:, :, 4:, 8:], t[:, 2, 0, 7:] = np.nan, np.nan
        self.forecast = xr.Dataset(
            {
                "t": (("member", "depth", "y", "x"), t),
                "u": (("y", "member", "x_u", "depth"), u.transpose(2, 0, 3, 1)),
                "eta": (("member", "y", "x"), rng.normal(size=(MEMBERS, 6, 10)) + common[:, 0]),
            },
            {"depth": ("depth", Z, {"units": "m"}), "y": Y, "x": X, "x_u": X + 0.5},
        )
        self.forecast.to_netcdf("forecast.nc")
        self.table = pd.DataFrame(rng.uniform([5, 0, 0], [40, 5, 5], (COUNT, 3)))
        self.table = self.table.set_axis(["depth", "y", "x"], axis=1).sort_values("depth")
        self.table = self.table.assign(variable="t", value=rng.poisson(2, COUNT), variance=2.0)
        self.table.to_csv("observations.csv", index=False)

        self.valid = np.isfinite(self.state(self.forecast, masked=True)[0])
        t, u = np.meshgrid(Z, Y, X, indexing="ij"), np.meshgrid(Y, X + 0.5, Z, indexing="ij")
        eta = np.nan * t[0][0], t[1][0], t[2][0]
        places = [np.reshape(zyx, (3, -1)) for zyx in (t, (u[2], u[0], u[1]), eta)]
        self.z, self.y, self.x = np.hstack(places)[:, self.valid]
        self.names = np.repeat(["t", "u", "eta"], [180, 180, 60])[self.valid]
        hats = [
            np.column_stack([np.interp(self.table[name], axis, unit) for unit in np.eye(axis.size)])
            for name, axis in [("depth", Z), ("y", Y), ("x", X)]
        ]
        matrix = np.einsum("nk,nj,ni->nkji", *hats).reshape(COUNT, -1)
        self.matrix = np.hstack([matrix, np.zeros((COUNT, 240))])[:, self.valid]

    def state(self, dataset, masked=False):
        parts = [dataset[name].transpose("member", ...).values for name in ("t", "u", "eta")]
        state = np.hstack([part.reshape(MEMBERS, -1) for part in parts])
        return state if masked else state[:, self.valid]

    def in_memory(self, observations=(), **keys):
        grid = Grid(np.c_[self.x, self.y], [10, None], vertical=self.z)
        given = self.table.value, self.matrix, 2.0, self.table[["x", "y"]]
        offered = Observations(*given, vertical=self.table.depth, **dict(observations))
        keys = {"grid": grid, "loc_radius": RADIUS, "rng": 0} | keys
        return analyse(self.state(self.forecast), offered, **keys)

    def config(self, observations=(), offline=(), **keys):
        return make_config(
            experiment="offline",
            offline={"forecast": "forecast.nc", "period": {"x": 10}, **dict(offline)},
            observations={"file": "observations.csv", **dict(observations)},
            **{"loc_radius": RADIUS} | keys,
        )

    def offline(self, folder="run", progress=lambda *_: None, **keys):
        summary = run_offline(self.config(**keys), Path(folder), progress)
        return self.state(xr.load_dataset(f"{folder}/analysis/forecast.nc")), summary


@pytest.fixture
def sea():
    return Sea()


@pytest.mark.parametrize(
    "keys",
    [
        {
            "filter": "letkf",
            "inflation": 1.2,
            "relaxation": 0.5,
            "rotation": True,
            "loc_radius": 0.3,
        },
        {"filter": "etpf_letkf", "beta": 0.3, "theta": 0.8, "shared_alpha": True},
        {"filter": "letkf_etpf", "inflation": "auto", "particle_stage": "second_order"},
        {"filter": "adaptive", "observations": {"outlier_limit": 1.2, "withhold": 0.2}},
        {"filter": "etpf_letkf", "observations": {"distribution": "student_t"}, "alpha": 0.0},
        {"filter": "etpf_letkf", "vertical_radius": 12, "inflation": 1.1},
        {"filter": "letpf", "cost_radius": 0.8, "vertical_radius": 12},
    ],
    ids=str,
)
def test_tiles_give_the_analysis_of_the_whole(sea, keys):
    totals = set()
    state, summary = sea.offline(progress=lambda _, total: totals.add(total), **keys)
    whole = sea.in_memory(**keys)

    assert totals.pop() > 8 or "cost_radius" in keys
    np.testing.assert_allclose(state, whole.ensemble, atol=1e-7)
    reasons = "observations_unused_by_reason"
    assert summary[reasons] == whole.scores.pop(reasons)
    assert {name: summary[name] for name in whole.scores} == pytest.approx(whole.scores, abs=1e-7)
    report, columns = (
        pd.read_csv("run/observation_report.csv"),
        ["analysis_mean", "forecast_spread"],
    )
    np.testing.assert_allclose(report[columns], whole.observations[columns], atol=1e-7)
    assert report.status.tolist() == whole.observations.status.tolist()
    assert sorted(path.name for path in Path("run").iterdir()) == [
        "analysis",
        "maps.nc",
        "observation_report.csv",
    ]


def test_bounds_hold_in_every_round(sea):
    state, summary = sea.offline(filter="etpf_letkf", inflation=1.3, bounds={"t": [0, None]})
    low = np.where(sea.names == "t", 0.0, -np.inf)
    whole = sea.in_memory(filter="etpf_letkf", inflation=1.3, bounds=(low, None))
    np.testing.assert_allclose(state, whole.ensemble, atol=1e-7)
    share = whole.scores["bounds_acted"]["state"] / np.mean(sea.names == "t")
    assert summary["bounds_acted"] == {"t": pytest.approx(share)} and share > 0.1


def test_the_maps_average_over_the_levels(sea):
    sea.offline(filter="letkf")
    change = (xr.load_dataset("run/analysis/forecast.nc") - sea.forecast).mean("member").t
    found = read_maps(Path("run/maps.nc"))[0].set_index(point=["x", "y"]).unstack("point")
    np.testing.assert_allclose(found.increment.T, change.mean("depth"), atol=1e-6)


def test_each_level_has_the_kalman_update_of_both_tapers(sea):
    state, _ = sea.offline(
        filter="letkf", vertical_radius=12, offline={"may_change": {"T": ["t", "eta"]}}
    )
    forecast = sea.state(sea.forecast)
    anomalies = forecast - forecast.mean(axis=0)
    observed = anomalies @ sea.matrix.T
    innovation = sea.table.value.values - sea.matrix @ forecast.mean(axis=0)
    for entry, name in enumerate(sea.names):
        across = abs(sea.table.x.values - sea.x[entry])
        distance = np.hypot(np.minimum(across, 10 - across), sea.table.y.values - sea.y[entry])
        gap = np.nan_to_num(abs(sea.table.depth.values - sea.z[entry]))
        precision = gaspari_cohn(distance / RADIUS) * gaspari_cohn(gap / 12) * (name != "u") / 2.0
        inverse = (MEMBERS - 1) * np.eye(MEMBERS) + (observed * precision) @ observed.T
        shift = anomalies[:, entry] @ np.linalg.solve(inverse, observed @ (precision * innovation))
        variance = anomalies[:, entry] @ np.linalg.solve(inverse, anomalies[:, entry])
        assert state[:, entry].mean() == pytest.approx(forecast[:, entry].mean() + shift)
        assert state[:, entry].var(ddof=1) == pytest.approx(variance)


def test_may_change_limits_only_the_variable_that_it_names(sea):
    surface = sea.table[:20].assign(variable="eta", depth=0.0)
    pd.concat([sea.table, surface]).to_csv("observations.csv", index=False)
    limited, _ = sea.offline(filter="letkf", offline={"may_change": {"t": "t"}})
    free, _ = sea.offline(filter="letkf")
    surface.to_csv("observations.csv", index=False)
    surface_only, _ = sea.offline(filter="letkf")
    np.testing.assert_allclose(limited, np.where(sea.names == "t", free, surface_only), atol=1e-8)

    with pytest.raises(InputError, match=r"may_change\.t: 'salt' is not updated"):
        sea.offline(filter="letkf", offline={"may_change": {"t": ["salt"]}})
    with pytest.warns(UserWarning, match="nothing observes 'sst'"):
        sea.offline(filter="letkf", offline={"may_change": {"sst": ["t"]}})


def test_a_single_number_is_reached_by_every_observation(sea):
    rate = sea.forecast.t.mean(["depth", "y", "x"]).values
    sea.forecast.assign(rate=("member", rate)).to_netcdf("forecast.nc")
    with pytest.warns(UserWarning, match=r"single number\(s\) rate: left as forecast"):
        without, _ = sea.offline(filter="etpf_letkf")
    state, _ = sea.offline(filter="etpf_letkf", offline={"variables": ["rate", "t", "u", "eta"]})
    np.testing.assert_array_equal(state, without)
    sea.offline(filter="letkf", offline={"variables": ["rate", "t"]})
    predicted = sea.state(sea.forecast) @ sea.matrix.T
    joint = np.cov(np.column_stack([rate, predicted]).T)
    gain = np.linalg.solve(joint[1:, 1:] + 2 * np.eye(COUNT), joint[0, 1:])
    expected = rate.mean() + gain @ (sea.table.value - predicted.mean(axis=0))
    assert xr.load_dataset("run/analysis/forecast.nc").rate.mean() == pytest.approx(expected)


def test_threads_change_no_bit(sea):
    np.testing.assert_array_equal(sea.offline(beta=0.2, threads=2)[0], sea.offline(beta=0.2)[0])


@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_an_interrupted_run_leaves_no_analysis_and_resumes(sea, share, monkeypatch):
    def interrupt(done, total):
        if done > share * total:
            raise KeyboardInterrupt

    expected, summary = sea.offline("whole", beta=0.2)
    with pytest.raises(KeyboardInterrupt):
        sea.offline(beta=0.2, progress=interrupt)
    assert not list(Path("run").glob("analysis/*"))
    finished = {path.stem for path in Path("run/unfinished-tiles").glob("*.npz")}

    worked, run = set(), task._TileWork.run

    def noting(work):
        worked.add(f"{work.tile.number}-{work.task.round}")
        return run(work)

    monkeypatch.setattr(task._TileWork, "run", noting)
    state, resumed = sea.offline(beta=0.2)
    np.testing.assert_array_equal(state, expected)
    assert resumed == summary
    assert finished and worked and not finished & worked


def test_the_tiles_of_another_run_are_not_resumed(sea):
    def interrupt(done, total):
        if done > 0.8 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sea.offline(alpha=0.9, progress=interrupt)
    np.testing.assert_array_equal(sea.offline(alpha=0.1)[0], sea.offline("fresh", alpha=0.1)[0])
