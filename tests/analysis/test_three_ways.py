"""A cycling run, an offline run and `analyse` give the same analyses, whatever the recipe."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import hetpf
from hetpf.cycle import calibration
from hetpf.filters.filter import Filter
from hetpf.runs.offline.tiles import cutting

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# So many members are plentiful where few observations reach.
POINTS, MEMBERS, COUNT, TIMES = 24, 36, 14, 3
SCORES = ("mean_alpha", "effective_size", "innovation_rmse", "innovation_ratio")
SHAPES = [
    {},
    {"distribution": "laplace"},
    {"distribution": "student_t"},
    {"distribution": "poisson"},
    {"distribution": "proportional", "relative_error": 0.2},
]
RULES = [
    {},
    {"alpha": 0.0},
    {"alpha": 1.0},
    {"theta": 0.8},
    {"alpha": "growing"},
    {"kl_limit": 0.1},
]
HYBRIDS = ["etpf_letkf", "letkf_etpf", "adaptive", "etpf_esrf", "enkf_etpf"]
OPTIONS = {
    "inflation": st.sampled_from([1.0, 1.1, "fading"]),
    "beta": st.just(0.2),
    "recovery": st.just(0.5),
    "relaxation": st.just(0.4),
    "shared_alpha": st.just(True),
}


@st.composite
def recipes(draw):
    name = draw(st.sampled_from([*HYBRIDS, "letkf", "letpf", "esrf"]))
    keys = {"filter": name, "rotation": draw(st.booleans()), "loc_radius": 2.0}
    keys |= draw(st.fixed_dictionaries({}, optional=OPTIONS))
    errors = draw(st.sampled_from(SHAPES))
    if name in HYBRIDS:
        keys |= draw(st.sampled_from(RULES))
        keys["particle_stage"] = draw(st.sampled_from(["etpf", "netf", "auto"]))
        may_be_local = not errors or name not in ("letkf_etpf", "enkf_etpf")
        keys["second_stage"] = "local" if may_be_local and draw(st.booleans()) else "global"
    if name == "letpf" or keys.get("alpha") == 1.0:
        # After a collapse of the weights, it would widen differences that are only rounding.
        keys.pop("relaxation", None)
    checks = {"outlier_limit": st.just(2.0), "withhold": st.just(0.2)}
    return keys, errors | draw(st.fixed_dictionaries({}, optional=checks))


def step(states, gain=0.0, rng=None):
    """Of the fields u and v. Each member has its own push, so that none stay equal.

    Only a model that takes `rng` may treat its members differently.
    """
    pushes = 0.3 * np.sin(np.outer(np.arange(1, len(states) + 1), np.arange(2 * POINTS) + 0.5))
    return np.roll(states, 1, axis=1) + pushes + 0.1 * np.reshape(gain, (-1, 1))


class Problem:
    def __init__(self, seed, has_parameter):
        rng = np.random.default_rng(seed)
        self.gain = rng.normal(size=MEMBERS) if has_parameter else None
        self.first = 1 + rng.gamma(2.0, size=(MEMBERS, 2 * POINTS))
        self.sites = np.sort(rng.uniform(0, 17, (TIMES, COUNT)))
        # The forecast keeps missing in one region, and there is one gross outlier.
        self.values = rng.poisson(np.where(self.sites < 5, 12, 3)).astype(float)
        self.values[0, -1] = 40

    def table(self, time):
        rows = {"time": time + 1.0, "x": self.sites[time], "value": self.values[time]}
        return pd.DataFrame(rows | {"variance": 2.0, "variable": "u"})

    def cycling(self, keys, errors, bounds):
        first = xr.Dataset({"ensemble": (("member", "state"), self.first)})
        if self.gain is not None:
            first["parameters.gain"] = "member", self.gain
            keys = keys | {"estimate": {"gain": {"mean": 0, "spread": 1}}}
        model = {"step": step, "size": POINTS, "fields": ["u", "v"], "grid": "periodic", "dt": 1}
        table = pd.concat([self.table(time) for time in range(TIMES)])
        result = hetpf.run_experiment(
            model=model,
            initial={"file": first},
            observations={"file": table, **errors},
            bounds=bounds,
            output={"progress": False},
            **keys,
        )
        scores = [result.series[name][-1] for name in SCORES]
        return result.ensemble, result.parameters.get("gain"), scores

    def offline(self, keys, errors, bounds):
        states, gain, previous = self.first, self.gain, None
        for time in range(TIMES):
            u, v = np.hsplit(step(states, 0.0 if gain is None else gain), 2)
            fields = {"u": (("member", "x"), u), "v": (("member", "x"), v)}
            if gain is not None:
                fields["gain"] = "member", gain
            xr.Dataset(fields, {"x": np.arange(float(POINTS))}).to_netcdf("forecast.nc")
            files = {"forecast": "forecast.nc", "variables": list(fields), "previous": previous}
            result = hetpf.run_experiment(
                experiment="offline",
                folder=f"analysis{time}",
                offline=files | {"period": {"x": POINTS}},
                observations={"file": self.table(time).drop(columns="time"), **errors},
                bounds=bounds,
                output={"progress": False},
                **keys,
            )
            previous = result.folder
            analysis = xr.load_dataset(previous / "analysis/forecast.nc")
            states = np.hstack([analysis.u, analysis.v])
            gain = None if gain is None else analysis.gain.to_numpy()
        return states, gain, [result.scores[name] for name in SCORES]

    def arrays(self, keys, errors, bounds):
        grid = hetpf.Grid(np.tile(np.arange(POINTS), 2), POINTS)
        if bounds:
            keys = keys | {"bounds": (np.repeat([bounds["u"][0], -np.inf], POINTS), None)}
        states, result = self.first, None
        for sites, values in zip(self.sites, self.values, strict=True):
            hats = np.maximum(1 - np.abs(sites[:, None] - np.arange(2 * POINTS)), 0)
            observations = hetpf.Observations(values, hats, 2.0, sites, **errors)
            result = hetpf.analyse(
                step(states), observations, grid=grid, rng=0, previous=result, **keys
            )
            states = result.ensemble
        return states, None, [result.scores[name] for name in SCORES]


@contextlib.contextmanager
def alike(tile_numbers):
    """Without what only a cycling run has: its own random stream, and the calibration."""
    analyse = Filter.analyse

    def with_same_numbers(filter, rows, offered, _, *rest):
        return analyse(filter, rows, offered, filter.memory().generator(0), *rest)

    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
        patch.setattr(Filter, "analyse", with_same_numbers)
        patch.setattr(calibration.Calibration, "__call__", lambda *_: None)
        patch.setattr(cutting, "TILE_NUMBERS", tile_numbers)
        patch.chdir(Path(folder))
        yield


@settings(max_examples=50, phases=[Phase.generate])
@given(
    recipe=recipes(),
    has_parameter=st.booleans(),
    bounds=st.sampled_from([{}, {"u": [1.0, None]}]),
    tile_numbers=st.sampled_from([4000, 12_000, 10**7]),
    seed=st.integers(0, 100),
)
@example(({"filter": "eakf", "loc_radius": 2.0}, {}), True, {}, 4000, 0)
@example(({"filter": "etpf_rhf", "loc_radius": 2.0, "theta": 0.9}, {}), False, {}, 4000, 1)
@example(({"filter": "enkf_n", "loc_radius": 2.0}, {"withhold": 0.2}), True, {}, 4000, 2)
@example(({"filter": "lenkf", "loc_radius": 2.0}, {}), False, {}, 4000, 3)
def test_the_three_agree_over_several_analyses(recipe, has_parameter, bounds, tile_numbers, seed):
    problem, arguments = Problem(seed, has_parameter), (*recipe, bounds)
    with alike(tile_numbers):
        states, gain, scores = problem.cycling(*arguments)
        # `analyse` has no place for a parameter beside a grid.
        for way in [problem.offline] if has_parameter else [problem.offline, problem.arrays]:
            other_states, other_gain, other_scores = way(*arguments)
            np.testing.assert_allclose(other_states, states, atol=1e-5)
            np.testing.assert_allclose(other_scores, scores, rtol=1e-5, atol=1e-7)
            if has_parameter:
                np.testing.assert_allclose(other_gain, gain, atol=1e-5)
