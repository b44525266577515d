"""Own models, operators, stages and observation files in cycling runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from hetpf import Grid, Observations, analyse

TWIN = {"interval": 1, "variance": 1}
STILL = {"step": lambda states, dt: states, "size": 12, "dt": 1, "grid": "periodic"}


def lorenz96(states, forcing):
    ahead, behind = np.roll(states, -1, axis=-1), np.roll(states, 1, axis=-1)
    return (ahead - np.roll(behind, 1, axis=-1)) * behind - states + forcing


@pytest.fixture
def from_file(run, tmp_path, rng):
    """Run a model that stands still on a table. Returns the first ensemble and the result."""

    def from_file(text, size=12, **keys):
        ensemble = rng.normal(size=(8, size))
        np.save(tmp_path / "first.npy", ensemble)
        (tmp_path / "y.csv").write_text(text)
        files = {"observations.file": tmp_path / "y.csv", "initial.file": tmp_path / "first.npy"}
        defaults = {"model": STILL, "loc_radius": 1.5, "observations.variance": 0.5}
        return ensemble, run(**defaults | files | keys)

    return from_file


def test_an_own_model_equals_the_built_in_one(run):
    shared = {
        "observations": {"interval": 0.11, "variance": 8, "stride": 2},
        "truth": {"start": 2, "settle_time": 0.5, "parameters": {"forcing": 9}},
        "loc_radius": 4,
        "beta": 0.2,
        "cycles": 5,
    }
    own = {
        "rhs": lorenz96,
        "size": 40,
        "dt": 0.005,
        "grid": "periodic",
        "parameters": {"forcing": 8},
    }
    expected = run(model="lorenz96", **shared)
    assert_allclose(run(model=own, **shared).ensemble, expected.ensemble, atol=1e-7)
    del shared["truth"]["parameters"]
    assert abs(run(model="lorenz96", **shared).rmse - expected.rmse) > 1e-3


def test_an_own_stage_gets_its_share_and_taper(run):
    def square_root(ensemble, residuals, rng):
        count = residuals.shape[1]
        both = np.hstack([-residuals, ensemble])
        observations = Observations(np.zeros(count), lambda states: states[:, :count], 1.0)
        return analyse(both, observations, "esrf").ensemble[:, count:]

    for stages, name in [
        (["etpf", square_root], "etpf_letkf"),
        ([square_root, "etpf"], "letkf_etpf"),
    ]:
        keys = {"model": "lorenz96", "theta": 0.9, "cycles": 2}
        own = run(filter={"stages": stages, "localized": True}, **keys)
        assert_allclose(own.ensemble, run(filter=name, **keys).ensemble, atol=1e-8)


def test_an_own_operator_with_locations_equals_the_stride(run):
    own = {"operator": lambda states: states[:, ::2], "locations": np.arange(0, 40, 2)}
    assert_array_equal(
        run(model="lorenz96", observations=own).ensemble, run(model="lorenz96").ensemble
    )


@pytest.mark.parametrize(
    "step, message",
    [
        (lambda states: np.roll(states, 1), "mixes the members"),
        (lambda states: np.array([states[1], states[0], states[2]]), "vectorized=false"),
        (lambda states: states.T, "transposed"),
        (lambda states: states[:, :2], r"shape \(4, 2\), not \(4, 3\)"),
        (lambda states: None, "must return real numbers"),
        (lambda states: states + np.random.default_rng().random(), "is random"),
        (lambda states, speed: states, "speed"),
        (lambda states: states[:, 7], "IndexError at test_own_input.py line"),
    ],
)
def test_a_faulty_model_is_named_before_the_first_cycle(run, step, message):
    with pytest.raises(ValueError, match=message):
        run(model={"step": step, "size": 3, "dt": 1}, observations=TWIN, ensemble_size=3)


def test_a_function_for_the_other_shape_is_told_of_the_key(run):
    def first_row_only(state):
        return np.concatenate([state[:1], np.full_like(state[1:], np.nan)])

    keys = {"observations": TWIN, "ensemble_size": 3}
    with pytest.raises(ValueError, match=r"set model\.vectorized=false"):
        run(model={"step": first_row_only, "size": 1, "dt": 1}, **keys)
    with pytest.raises(ValueError, match=r"drop model\.vectorized=false"):
        run(model={"step": lambda x: x[:, ::-1], "size": 1, "dt": 1, "vectorized": False}, **keys)


def test_a_member_that_blows_up_but_stays_finite_is_warned_of(run):
    table = pd.DataFrame({"time": [1], "value": [1.0]})
    keys = {"model": {"step": lambda x: x * np.where(x > 2, 1e6, 1), "size": 1, "dt": 1}}
    keys |= {"observations.file": table, "observations.variance": 1, "filter": "esrf"}
    with pytest.warns(UserWarning, match="a member that has blown up"):
        run(**keys, initial={"mean": 0, "spread": 1}, ensemble_size=200)


def test_a_changing_irregular_network_equals_single_analyses(from_file):
    text = "time,index,value,variance\n0.3,2,1.0,\n0.3,7,-1,2\n1.7,5,NA,\n40,11,0.5,\n40,0,nan,\n"
    ensemble, result = from_file(text, inflation=1.1)
    keys = {"grid": Grid(np.arange(12), 12), "loc_radius": 1.5, "inflation": 1.1}
    first = Observations([1, -1], np.eye(12)[[2, 7]], [0.5, 2], [2, 7])
    middle = analyse(ensemble, first, **keys).ensemble
    last = analyse(middle, Observations([0.5], np.eye(12)[11], 0.5, [11]), **keys).ensemble
    assert_allclose(result.ensemble, last, atol=1e-12)
    assert result.rmse is None and result.series["time"].tolist() == [0.3, 40]
    assert result.series["innovation_mean"][1] == pytest.approx(0.5 - middle[:, 11].mean())


def test_inflation_does_not_blow_up_what_nothing_observes(from_file):
    text = "time,index,value\n" + "".join(f"{time},0,0.1\n" for time in [*range(1, 60), 5000])
    ensemble, result = from_file(text, inflation=1.05, beta=0.1)
    assert_array_equal(result.ensemble[:, 3:10], ensemble[:, 3:10])
    assert result.ensemble[:, 0].std() < 0.5


def test_locations_are_interpolated_and_those_outside_are_counted(from_file):
    model = STILL | {"size": [3, 4], "grid": ["bounded", "periodic"]}
    with pytest.warns(UserWarning, match="2 of 3 observations lie outside"):
        ensemble, result = from_file("time,y,x,value\n1,3.25,1,2\n1,0,9,1\n2,0,-4,1\n", model=model)
    operator = np.zeros((3, 4))
    operator[1, [3, 0]] = 0.75, 0.25
    grid = Grid(list(np.ndindex(3, 4)), [None, 4])
    observations = Observations([2], operator.ravel(), 0.5, [[1, 3.25]])
    assert_allclose(
        result.ensemble, analyse(ensemble, observations, grid=grid, loc_radius=1.5).ensemble
    )
    assert result.trajectories["analysis_mean"].dims == ("time", "x", "y")


def test_a_variable_column_picks_the_field(from_file):
    model = STILL | {"size": 6, "fields": ["u", "v"]}
    ensemble, result = from_file("time,variable,index,value\n1,v,2,3\n", model=model)
    assert result.scores["innovation_mean"] == pytest.approx(3 - ensemble[:, 8].mean())


@pytest.mark.parametrize(
    "text, keys, message",
    [
        ("time,index,value\n1,12,0\n", {}, "index 12.*0 to 11"),
        ("time,index,value\n-1,1,0\n", {}, "initial.time"),
        ("time,index,value\n1,1,0\n", {"cycles": 2}, "only 1 times"),
        ("time,index,value\n", {}, "no observed value"),
        ("time,index,value\n1,1,0\n", {"ensemble_size": 9}, "only 8 members"),
        ("time,index,value\n1.5,1,0\n", {"model.step": lambda states: states}, "argument dt"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(from_file, text, keys, message):
    with pytest.raises(ValueError, match=message):
        from_file(text, **keys)


@pytest.mark.parametrize("model", ["lorenz63", "lorenz96_wave"])
def test_an_export_read_back_gives_the_same_rmse(command, run, tmp_path, model):
    command(f"model={model} cycles=150 spinup=20 seed=3 output.export=true hydra.run.dir=twin")
    files = {"observations.file": tmp_path / "twin/observations.csv"}
    again = run(model=model, seed=3, **files, **{"truth.file": tmp_path / "twin/truth.nc"})
    twin = xr.load_dataset(tmp_path / "twin/analysis.nc")
    assert again.rmse == pytest.approx(twin["rmse"][20:].mean().item(), rel=1e-13)
    last = xr.load_dataset(tmp_path / "twin/ensemble.nc")["ensemble"]
    assert last.dims[0] == "member"
    assert_array_equal(last.values.reshape(30, -1), again.ensemble)


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_a_variable_named_like_a_column_is_data(from_file):
    model = STILL | {"size": 6, "fields": ["T", "value"]}
    for header, row in [
        ("time,variable,index,value", "1,T,2,3"),
        ("variable,time,index,value", "T,1,2,3"),
    ]:
        ensemble, result = from_file(f"{header}\n{row}\n", model=model)
        assert result.scores["innovation_mean"] == pytest.approx(3 - ensemble[:, 2].mean())


def test_a_run_goes_on_from_its_last_ensemble_and_sees_nothing_twice(command, run, tmp_path):
    rows = [f"2024-03-{day:02},0,{np.sin(day)}" for day in range(2, 12)]
    (tmp_path / "y.csv").write_text("\n".join(["time,index,value", *rows]))
    keys = {"filter": "esrf", "beta": 0, "observations.file": tmp_path / "y.csv"}
    keys |= {"observations.time_origin": "2024-03-01", "observations.time_unit": "7d"}
    command(*(f"{key}={value}" for key, value in keys.items()), "cycles=4 hydra.run.dir=first")
    onward = keys | {"initial.file": tmp_path / "first/ensemble.nc"}
    with pytest.warns(UserWarning, match="first 4 times"):
        assert_array_equal(run(**onward).ensemble, run(**keys).ensemble)
    with pytest.raises(ValueError, match="counts time from 2024-03-01"):
        run(**onward | {"observations.time_origin": "2024-02-29"})


@pytest.mark.parametrize(
    "keys",
    [
        {"sinkhorn_epsilon": 5},
        {"observations": {"degrees_of_freedom": 3}},
        {"offline.time": 1},
        {"particle_stage": "netf", "cost_fields": ["x"]},
    ],
)
def test_a_key_without_effect_is_warned_of(run, keys):
    with pytest.warns(UserWarning, match="has no effect"):
        run(**keys)


@pytest.mark.parametrize("name", ["etpf", "etpf_esrf", "sir", "enkf"])
def test_an_operator_that_leaves_its_domain_ends_the_run(run, name):
    model = {"step": lambda states: states, "size": 2, "dt": 1}
    observations = TWIN | {"operator": np.log}
    with pytest.warns(UserWarning, match="diverged in cycle 1 .* operator is not finite"):
        run(model=model, observations=observations, filter=name, truth={"start": 1, "spread": 0})
