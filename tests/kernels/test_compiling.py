"""What each use of numba's private names is for."""

import importlib.util
import re
import resource
import sys

import numpy as np
import pytest

from hetpf.kernels.compiling import compiler

KERNELS = """
from hetpf.kernels.compiling import kernel, leaf

@leaf
def first(values):
    return values[1:][0]

@leaf
def halve(count):
    total = 0.0
    for index in range(count):
        LONG
    return total

@kernel
def outer(values):
    return first(values) + halve(values.size) + halve(3)
""".replace("LONG", "; ".join(f"total = (total + index) ** 0.{n}" for n in range(11, 60)))


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The kernel as a new process would find it, with a cache of its own."""
    monkeypatch.setattr(compiler, "folder", tmp_path / "cache")
    monkeypatch.setattr(compiler, "_has_warned", False)
    compiler.folder.mkdir()
    (tmp_path / "small_kernels.py").write_text(KERNELS)

    def load():
        spec = importlib.util.spec_from_file_location(
            "small_kernels", tmp_path / "small_kernels.py"
        )
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small_kernels", module)
        spec.loader.exec_module(module)
        return module

    return load


def test_a_kernel_calls_its_own_copy_of_a_subroutine(load):
    module, seconds = load(), compiler.seconds
    module.outer(np.ones(4))
    (code,) = module.outer.inspect_llvm().values()
    assert set(re.findall(r"define (\w+) .*halve", code)) == {"internal"}
    (code,) = module.first.inspect_llvm().values()
    assert "NRT_incref" not in code and "cpython" not in code
    assert compiler.seconds > seconds


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_a_damaged_cache_is_written_again(load, suffix):
    expected = load().outer(np.ones(4))
    (path,) = compiler.folder.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:60])
    for hits in (0, 1):
        outer = load().outer
        assert outer(np.ones(4)) == expected and len(outer.stats.cache_hits) == hits


def test_a_full_cache_is_named_and_passed_over(load, capsys):
    outer, limits = load().outer, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        value = outer(np.zeros(2))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert value > 0 and "NUMBA_CACHE_DIR" in capsys.readouterr().err
