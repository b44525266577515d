"""model.inputs: which row a step gets, how columns are named, and what is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hetpf
from hetpf.settings.compose import shipped_composer
from hetpf.settings.fingerprint import fingerprint

pytestmark = pytest.mark.usefixtures("in_empty_folder")

RAIN = [1.0, 0.0, 4.0, 2.0, 8.0, 3.0]
DATES = {"observations.time_origin": "2024-01-10", "observations.time_unit": "day"}


def bucket(state, dt, rain):
    return state + dt * rain


def inflow(state, rain):
    return 0 * state + rain


def table(**changes):
    return pd.DataFrame({"time": np.arange(1.0, 7), "rain": RAIN} | changes)


def filled(inputs, model=None, time=6, **keys):
    """What an empty bucket holds at each time, without any observation."""
    model = {"step": bucket, "size": 1, "dt": 1, "inputs": inputs} | (model or {})
    result = hetpf.run_experiment(
        model=model,
        filter="esrf",
        initial={"mean": 0, "spread": 0},
        forecast_time=time,
        **{"output.progress": False} | keys,
    )
    return result.forecast["mean"].to_series().droplevel(1)


def write(text, name="rain.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("dt", [1, 0.1, 0.4, 2])
@pytest.mark.parametrize("function", [{}, {"step": None, "rhs": inflow, "integrator": "rk4"}])
def test_a_row_drives_the_stretch_that_ends_at_its_time(function, dt, vectorized):
    held = filled(table(), function | {"dt": dt, "vectorized": vectorized})
    exact = np.interp(held.index, np.arange(7), np.cumsum([0, *RAIN]))
    assert held.index[-1] == 6
    np.testing.assert_allclose(held, exact, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "Date;Rain [mm d-1];note\n11.01.2024;1,5;wet\n12.01.2024;0;\n13.01.2024;4;x\n",
        "A gauge\n\ndate,T,RAIN(mm)\n2024-01-13,3.1,4\n2024-01-12,,0\n2024-01-11,2.2,1.5\n",
        "year,month,day,T,rain\n2024,1,11,5,1.5\n2024,1,12,5,0\n2024,1,13,5,4\n",
        "t\train\nh\tmm\n24\t1.5\n48\t0\n72\t4\n96\tnan\n",
    ],
)
def test_tables_as_people_save_them(text):
    assert filled(write(text), time=3, **DATES).tolist() == [0, 1.5, 1.5, 5.5]


def test_a_frame_of_dates_beside_keys_that_describe_another_file():
    frame = pd.DataFrame({"rain": [1.125, 2.125]}, pd.date_range("2024-01-11", periods=2))
    keys = DATES | {"observations.decimal": "comma", "observations.date_format": "%d/%m/%Y"}
    assert filled(frame, time=2, **keys).tolist() == [0, 1.125, 3.25]


def test_headers_that_are_no_python_names():
    def step(state, air_temp, _2m_wind, T, P, p):
        return state + air_temp + _2m_wind + T + P - p

    name = write("time,Air temp. [°C],2m wind,T,p,P\n1,1,20,300,1000,5000\n2,0,0,0,0,0\n")
    assert filled(name, {"step": step}, time=1).tolist() == [0, 4321]


def test_one_file_gives_the_inputs_and_the_observations_of_an_estimate():
    def step(state, rain, share):
        return 0 * state + share * rain

    rain = np.random.default_rng(0).exponential(size=40).round(2) * (np.arange(40) > 0)
    days = pd.date_range("2024-01-11", periods=40).strftime("%d.%m.%Y")
    flow = np.where(np.arange(40) < 5, np.nan, 0.7 * rain)
    record = pd.DataFrame({"Date": days, "rain[mm]": rain, "Flow[ls-1]": flow})
    record.to_csv("record.csv", sep=";", index=False)
    result = hetpf.run_experiment(
        model={"step": step, "size": 1, "dt": 1, "inputs": "record.csv"},
        observations={"file": "record.csv", "columns": {"value": "Flow"}, "variance": 0.01},
        estimate={"share": {"mean": 0.3, "spread": 0.5}},
        filter="esrf",
        ensemble_size=50,
        **DATES | {"initial.mean": 0, "output.progress": False},
    )
    precision = 4 + (rain[5:] ** 2).sum() / 0.01
    assert result.parameters["share"].mean() == pytest.approx(0.7 - 0.4 * 4 / precision, abs=1e-9)


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_a_twin_has_the_same_inputs_or_its_own(run):
    keys = {
        "model": {"step": bucket, "size": 1, "dt": 1, "inputs": table()},
        "observations": {"interval": 2, "variance": 1},
        "truth.spread": 0,
        "output.trajectories": True,
        "filter": "esrf",
        "cycles": 3,
    }
    assert run(**keys).trajectories["truth"].values.ravel().tolist() == [1, 7, 18]
    table(rain=1.0).to_csv("true.csv", index=False)
    own = run(**keys | {"truth.model": {"inputs": "true.csv"}})
    assert own.trajectories["truth"].values.ravel().tolist() == [2, 4, 6]
    with pytest.raises(ValueError, match="is the last, at model time 6, but the model runs to 8"):
        run(**keys | {"cycles": 4})


@pytest.mark.parametrize(
    ("inputs", "keys", "message"),
    [
        (table(rain=[1, 2, np.nan, 4, 5, 6]), {}, "row 2 has no 'rain' for model time 3"),
        (table().drop(3), {}, "row 3 follows a gap from model time 3 to 5"),
        (table(), {"time": 7}, "row 5 is the last, at model time 6, but the model runs to 7"),
        (table()[2:], {}, "holds from model time 2 on, but the model starts at 0"),
        (table(time=[1, 2, 3, 3, 4, 5]), {}, "row 3 repeats an earlier time"),
        (table(time=[1, 2, np.nan, 4, 5, 6]), {}, "row 2 has no time"),
        (table(rain=list("123x56")), {}, "row 3, column 'rain': 'x' is not a number"),
        (table().rename(columns={"rain": "Snow [cm]"}), {}, "argument rain is .* time, snow"),
        (table().rename(columns={"time": "day"}), {}, "no column 'time' or 'date'"),
        (table(**{"rain [in]": 0}), {}, "fit the argument rain"),
        (table(), {"model": {"step": lambda state: state}}, "names no column"),
        (np.zeros((6, 2)), {}, "takes a path or a DataFrame"),
    ],
)
def test_faults_are_named_before_the_run(inputs, keys, message):
    with pytest.raises(ValueError, match=message):
        filled(inputs, **keys)


def test_a_parameter_takes_the_place_of_a_column():
    with pytest.warns(UserWarning, match="rain is a parameter"):
        assert filled(table(), {"parameters": {"rain": 2}}).iloc[-1] == 12


def test_a_fill_value_is_warned_of():
    with pytest.warns(UserWarning, match="row 1, column 'rain': -9999 drives the model"):
        filled(table(rain=[1, -9999, 0, 0, 0, 0]))


def test_the_end_of_the_record_is_not_taken_for_a_failure_of_shorter_steps():
    stiff = {"step": None, "rhs": lambda state, rain: rain - 50 * state}
    with pytest.warns(UserWarning, match="did not converge.*: lower model.dt"):
        filled(table(), stiff)


def test_a_built_in_model_takes_none(run):
    with pytest.raises(ValueError, match="drives an own"):
        run(model="lorenz63", **{"model.inputs": write("time,rain\n1,1\n2,2\n")})


def test_an_edit_of_the_table_outdates_a_result():
    model = {"step": bucket, "size": 1, "dt": 1, "inputs": write("time,rain\n1,1\n2,2\n")}
    config = shipped_composer().config({"model": model, "filter": "esrf", "forecast_time": 2})
    before = fingerprint(config)
    write("time,rain\n1,1\n2,30\n")
    assert fingerprint(config) != before
