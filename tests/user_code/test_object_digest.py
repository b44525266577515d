"""A function's name must change with anything that it can read, and with nothing else."""

import importlib
import random
import sys

import pytest

import hetpf
from hetpf.user_code.object_digest import fixed_names, object_name

KNOBS = """
GAIN = 1.0
TABLE = {"gain": 1.0}
class Settings:
    gain = 1.0
def scaled(states):
    return GAIN * states[:, :1]
"""
HEAD = (
    "import abc, contextlib, dataclasses, enum, functools, os, random, types, knobs, numpy as np\n"
)

# The code that defines f, and a change after which it may act otherwise.
CHANGES = {
    "global": ("G = 1\ndef f(x): return G * x", "G = 2"),
    "global's type": ("G = 1\ndef f(x): return G * x", "G = True"),
    "helper's global": ("G = 1\ndef g(): return G\ndef f(x): return [g() for _ in x]", "G = 2"),
    "code": ("def f(x): return x * 2", "def f(x): return x / 2"),
    "default": ("def f(x, n=1): return n", "def f(x, n=2): return n"),
    "nesting": ("G = [[1], 2]\ndef f(x): return G", "G = [[1, 2]]"),
    "module attribute": ("def f(x): return knobs.GAIN", "knobs.GAIN = 2"),
    "module's table": ("def f(x): return knobs.TABLE['gain']", "knobs.TABLE['gain'] = 2"),
    "module's class": ("def f(x): return knobs.Settings().gain", "knobs.Settings.gain = 2"),
    "module's function": ("f = knobs.scaled", "knobs.GAIN = 2"),
    "getattr": ("def f(x): return getattr(knobs, 'GA' + x)", "knobs.GAIN = 2"),
    "module as argument": ("f = functools.partial(getattr, knobs)", "knobs.GAIN = 2"),
    "inner import": ("def f(x):\n from knobs import GAIN\n return GAIN", "knobs.GAIN = 2"),
    "closure": (
        "def make(a): return lambda x: a * x\nf = make(1)",
        "f.__closure__[0].cell_contents = 2",
    ),
    "function attribute": ("def f(x): return f.gain\nf.gain = 1", "f.gain = 2"),
    "inherited attribute": ("class A(abc.ABC): a = 1\nclass B(A): pass\nf = B()", "A.a = 2"),
    "slot": ("class A: __slots__ = 'a',\nf = A(); f.a = 1", "f.a = 2"),
    "method": ("class A:\n def g(self): return self.a\no = A(); o.a = 1; f = o.g", "o.a = 2"),
    "property": ("G = 1\nclass A:\n g = property(lambda self: G)\nf = A()", "G = 2"),
    "dataclass": ("f = dataclasses.make_dataclass('A', [('a', int, 1)])()", "type(f).b = 2"),
    "enum": ("E = enum.Enum('E', 'a b'); G = E.a\ndef f(x): return G", "G = E.b"),
    "kept from pickle": ("class A:\n def __getstate__(s): return {}\nf = A(); f.a = 1", "f.a = 2"),
    "number's attribute": ("class A(float): pass\nf = A(1); f.unit = 'm'", "f.unit = 'km'"),
    "namespace": ("G = types.SimpleNamespace(a=1)\ndef f(x): return G.a", "G.a = 2"),
    "repeated object": ("G = [np.abs, np.tanh, np.abs]\ndef f(x): return G", "G[2] = np.tanh"),
    "set": ("G = {'a', np.sin}\ndef f(x): return G", "G.add('b')"),
    "array in place": ("W = np.ones(9000)\ndef f(x): return W @ x", "W[4500] += 1e-15"),
    "array's base": ("B = np.ones(4); W = B[::2]\ndef f(x): return W @ x", "B[2] = 0"),
    "mask": ("W = np.ma.ones(3)\ndef f(x): return W", "W[1] = np.ma.masked"),
    "table": ("import pandas\nT = pandas.DataFrame({'a': [1]})\nf = T.dot", "T.loc[0, 'a'] = 2"),
    "sparse": ("import scipy.sparse as s\nH = s.eye(3).tocsr()\nf = H.dot", "H.data[1] = 2"),
    "spline": ("from scipy.interpolate import CubicSpline as S\nf = S([0, 1], [0, 1])", "f.c += 1"),
    "compiled": ("import scipy.special as s\nG = s.erf\ndef f(x): return G(x)", "G = s.erfc"),
    "inner class": ("G = 1\ndef f(x):\n class A: a = G\n return A.a", "G = 2"),
    "vectorize": ("G = 1\nf = np.vectorize(lambda x: G * x)", "G = 2"),
    "library's closure": ("G = 1\nf = contextlib.contextmanager(lambda: G)", "G = 2"),
    "numba": ("import numba\nG = 1\nf = numba.njit(lambda x: G * x)", "G = 2"),
    "generator": ("R = np.random.default_rng(0)\ndef f(x): return R.normal()", "R.normal()"),
    "NumPy's own generator": ("def f(x): return np.random.normal()", "np.random.seed(5)"),
    "Python's own generator": ("def f(x): return random.random()", "random.random()"),
    "environ": ("def f(x): return os.environ['GAIN']", "os.environ['GAIN'] = '2'"),
    "getenv": ("def f(x): return os.getenv('GAIN')", "os.environ['GAIN'] = '2'"),
}
UNREADABLE = [
    "import threading\nL = threading.Lock()\ndef f(x): return L",
    "G = (x for x in range(3))\ndef f(x): return next(G)",
    "import ctypes\nf = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 1)",
    "f = np.frompyfunc(lambda x: x, 1, 1)",
    "def f(x): return globals()['G']",
    "def f(x): return eval('G')",
]


@pytest.fixture
def knobs(tmp_path, monkeypatch):
    (tmp_path / "knobs.py").write_text(KNOBS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("GAIN", "1")
    state = random.getstate()
    yield importlib.import_module("knobs")
    random.setstate(state)
    del sys.modules["knobs"]


def defined(code):
    scope = {"__name__": "__main__"}
    exec(HEAD + code, scope)
    return scope


@pytest.mark.parametrize("kind", CHANGES)
def test_the_name_holds_until_something_changes(kind, knobs):
    code, change = CHANGES[kind]
    scope = defined(code)
    before = object_name(scope["f"])
    assert object_name(scope["f"]) == before
    assert object_name(defined("\n\nunused = gain = 5\n" + code)["f"]) == before
    exec(change, scope)
    assert object_name(scope["f"]) != before


@pytest.mark.parametrize("code", UNREADABLE)
def test_what_cannot_be_read_is_new_in_each_sweep(code, knobs):
    function = defined(code)["f"]
    with fixed_names([]):
        first = object_name(function)
        assert object_name(function) == first
    assert object_name(function) != first


def sweep(operator, launcher="basic", **more):
    keys = {"observations.operator": operator, "observations.indices": None, "cycles": 5}
    keys |= {"hydra/launcher": launcher, "output.progress": False, "spinup": 0}
    return hetpf.run_sweep(filter="esrf", **keys, **more)


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr("hetpf.reports.sweep_report.report_sweep", lambda folder: "")
    return tmp_path / "kept"


def test_a_sweep_follows_a_modules_value(knobs, kept):
    first = sweep(knobs.scaled, folder=kept)
    assert sweep(knobs.scaled, folder=kept)["seconds"].equals(first["seconds"])
    knobs.GAIN = 5.0
    expected = sweep(lambda states: 5.0 * states[:, :1])["rmse"][0]
    assert sweep(knobs.scaled, folder=kept)["rmse"][0] == expected != first["rmse"][0]


@pytest.mark.parametrize("state", ["[]", "[(x for x in ())]"], ids=["changing", "unreadable"])
def test_the_seeds_of_one_function_stay_one_setting(state, knobs, kept):
    operator = defined(f"S = {state}\ndef f(x):\n S.append(1)\n return x[:, :1]")["f"]
    first = sweep(operator, seed=[0, 1], folder=kept)
    assert len(first) == 2 and first["observations.operator"].nunique() == 1
    assert set(sweep(operator, seed=[0, 1], folder=kept)["folder"]).isdisjoint(first["folder"])


def test_a_kept_sweep_says_that_it_will_never_resume(knobs, kept):
    operator = defined("S = (x for x in ())\ndef f(x):\n return S and x[:, :1]")["f"]
    with pytest.warns(UserWarning, match="never resumed or reused, as a change in <f .*generator"):
        sweep(operator, folder=kept)


def test_a_sweep_under_jax_resumes_and_follows_a_global(knobs, kept):
    pytest.importorskip("jax")
    scope = defined("import jax\nG = 1.0\nf = jax.jit(jax.vmap(lambda x: G * x[:1]))")
    first = sweep(scope["f"], folder=kept)
    assert sweep(scope["f"], folder=kept)["seconds"].equals(first["seconds"])
    scope["G"] = 5.0
    expected = sweep(lambda states: 5.0 * states[:, :1])["rmse"][0]
    assert sweep(scope["f"], folder=kept)["rmse"][0] == pytest.approx(expected, rel=1e-3)


def test_a_value_that_a_worker_does_not_see_is_warned_of_and_its_run_not_reused(knobs, kept):
    knobs.GAIN = 5.0
    with pytest.warns(UserWarning, match=r"ran with its own knobs\.GAIN: "):
        in_worker = sweep(knobs.scaled, "joblib", n_jobs=1, folder=kept)["rmse"][0]
    expected = sweep(knobs.scaled)["rmse"][0]
    assert sweep(knobs.scaled, folder=kept)["rmse"][0] == expected != in_worker
