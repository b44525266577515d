"""Many small tiles must give what `analyse` gives for the whole state in memory."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from offline_sea import COUNT, MEMBERS, RADIUS, sea_in_small_tiles

from hetpf.errors import InputError
from hetpf.geometry.localization import gaspari_cohn
from hetpf.inputs.model_files import pieces
from hetpf.runs.offline import executors
from hetpf.runs.offline.run import run_offline
from hetpf.runs.offline.tiles import cutting, task
from hetpf.store.maps import read_maps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def sea(tmp_path, monkeypatch):
    return sea_in_small_tiles(tmp_path, monkeypatch)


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
        {"filter": "enkf_etpf", "beta": 0.2, "inflation": "auto"},
        {"filter": "etpf_letkf", "alpha": "skewness"},
        {"filter": "enkpf", "alpha": 0.5},
        {"filter": "letpf", "cost_radius": 0.8, "vertical_radius": 12},
    ],
    ids=str,
)
def test_tiles_give_the_analysis_of_the_whole(sea, keys):
    totals = set()
    state, summary = sea.offline(progress=lambda _, total: totals.add(total), **keys)
    whole = sea.in_memory(**keys)

    assert totals.pop() > 5 or "cost_radius" in keys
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
        "memory.nc",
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


def test_given_predictions_ride_with_their_level_and_variable(sea):
    """At grid points they must do what the operator does, also for a member that has failed."""
    rng = np.random.default_rng(1)
    at = {
        "depth": rng.integers(3, size=40),
        "y": rng.integers(6, size=40),
        "x": rng.integers(6, size=40),
    }
    members = sea.forecast.t.isel({name: xr.DataArray(each, dims="n") for name, each in at.items()})
    table = pd.DataFrame({name: members[name] for name in at})
    table = table.assign(variable="t", value=rng.normal(2, size=40), variance=2.0)
    table.to_csv("observations.csv", index=False)
    sea.forecast.u[1, 4, 2, 0] = np.nan
    sea.forecast.to_netcdf("forecast.nc")
    keys = {"vertical_radius": 12, "inflation": "auto", "replace_failed": 0.1}
    keys |= {"offline": {"may_change": {"t": ["t", "eta"]}}}
    expected, _ = sea.offline("interpolated", **keys)

    given = {f"predicted_{member}": values for member, values in enumerate(members.values)}
    table.assign(**given).to_csv("observations.csv", index=False)
    state, summary = sea.offline(observations={"columns": {"predicted": "predicted_*"}}, **keys)
    np.testing.assert_allclose(state, expected, atol=1e-7, equal_nan=False)
    assert summary["members_replaced"] == 1


def test_a_single_number_is_reached_by_every_observation(sea):
    rate = sea.forecast.t.mean(["depth", "y", "x"]).values
    sea.forecast.assign(rate=("member", rate)).to_netcdf("forecast.nc")
    with pytest.warns(UserWarning, match=r"single number\(s\) rate: left as forecast"):
        without, _ = sea.offline(filter="etpf_letkf")
    state, _ = sea.offline(filter="etpf_letkf", offline={"variables": ["rate", "t", "u", "eta"]})
    np.testing.assert_array_equal(state, without)
    predicted = sea.state(sea.forecast) @ sea.matrix.T
    joint = np.cov(np.column_stack([rate, predicted]).T)
    gain = np.linalg.solve(joint[1:, 1:] + 2 * np.eye(COUNT), joint[0, 1:])
    expected = rate.mean() + gain @ (sea.table.value - predicted.mean(axis=0))
    assert xr.load_dataset("run/analysis/forecast.nc").rate.mean() == pytest.approx(expected)


def test_compressed_files_of_one_member_and_several_times_give_the_same(sea):
    sea.forecast.astype("float32").to_netcdf("forecast.nc")
    expected, _ = sea.offline("plain", filter="letkf")
    for member in range(MEMBERS):
        own = sea.forecast.isel(member=member).astype("float32").expand_dims(time=[0.0, 6.0])
        own.t.attrs["actual_range"] = [0.0, 0.0]
        by_level = {"zlib": True, "chunksizes": (1, 1, 6, 10)}
        own.to_netcdf(f"member{member:02}.nc", encoding={"t": by_level, "u": {"zlib": True}})
    run_offline(
        sea.config(offline={"forecast": "member*.nc", "time": 6}, filter="letkf"), Path("run")
    )
    members = [xr.load_dataset(path) for path in sorted(Path("run/analysis").iterdir())]
    found = xr.concat(members, "member")
    np.testing.assert_allclose(sea.state(found.isel(time=1)), expected, atol=1e-6)
    np.testing.assert_array_equal(found.t[:, 0], sea.forecast.t.astype("float32"))
    assert members[3].t.actual_range.tolist() == [members[3].t.min(), members[3].t.max()]


def test_threads_change_no_bit(sea):
    np.testing.assert_array_equal(sea.offline(beta=0.2, threads=2)[0], sea.offline(beta=0.2)[0])


def test_processes_and_the_disk_change_no_bit(sea, monkeypatch):
    """With a member that is lost, and values that must be clipped, whose warnings must arrive."""
    Path("members").mkdir()
    for member in set(range(MEMBERS)) - {4}:
        own = sea.forecast.isel(member=member).assign(realization=chr(65 + member))
        own = own.assign(eta=own.eta.clip(-1, 1).assign_attrs(valid_range=[-1.0, 1.0]))
        own.to_netcdf(f"members/{member:02}.nc")

    def analysed(folder, **keys):
        config = sea.config(offline={"forecast": "members/*.nc"}, replace_failed=0.1, **keys)
        with pytest.warns(UserWarning) as caught:
            summary = run_offline(config, Path(folder))
        files = [xr.load_dataset(path) for path in sorted(Path(folder, "analysis").iterdir())]
        return sea.state(xr.concat(files, "member")), summary, {str(w.message) for w in caught}

    expected = analysed("here")
    monkeypatch.setattr(executors, "LEAST_BYTES_FOR_PROCESSES", 0)
    found = analysed("elsewhere", threads=2)
    np.testing.assert_array_equal(found[0], expected[0])
    assert found[1:] == expected[1:]
    assert "clipped" in str(found[2]) and "its own is unknown" in str(found[2])


@pytest.mark.parametrize("share", [0.3, 0.7, 0.95])
def test_an_interrupted_run_leaves_no_analysis_and_resumes(sea, share, monkeypatch):
    def interrupt(done, total):
        if done > share * total:
            raise KeyboardInterrupt

    expected, summary = sea.offline("whole", beta=0.2)
    with pytest.raises(KeyboardInterrupt):
        sea.offline(beta=0.2, progress=interrupt)
    assert not list(Path("run").glob("analysis/*"))
    finished = {path.stem for path in Path("run/unfinished-tiles").rglob("*.npz")}

    worked, run = set(), task.TileWork.run

    def noting(work):
        worked.add(f"{work.tile.number}-{work.task.round}")
        return run(work)

    monkeypatch.setattr(task.TileWork, "run", noting)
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


def test_the_ensemble_is_never_in_memory(sea, monkeypatch):
    values = np.random.default_rng(0).normal(size=(100, 10, 50, 80)).astype(np.float32)
    xr.Dataset({"t": (("member", "z", "y", "x"), values)}).to_netcdf("forecast.nc")
    Path("observations.csv").write_text("x,y,z,value,variance\n3,4,5,1,1\n")
    monkeypatch.setattr(cutting, "TILE_NUMBERS", 400_000)
    for module in cutting, pieces:
        monkeypatch.setattr(module, "PART_ENTRIES", 50_000)
    monkeypatch.setattr(pieces, "_PIECE_VALUES", 200_000)
    config = sea.config(offline={"period": None}, filter="letkf")
    run_offline(config, Path("compiled"))
    tracemalloc.start()
    run_offline(config, Path("run"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2


def test_a_state_that_cannot_be_cut_must_fit(sea, monkeypatch):
    monkeypatch.setattr(cutting, "physical_memory", lambda: 1e5)
    sea.offline()
    with pytest.raises(InputError, match="cannot be cut into tiles, because cost_radius"):
        sea.offline(cost_radius=1)
