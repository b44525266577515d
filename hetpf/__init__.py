"""The hybrid ensemble transform particle filter of Chustagulprom, Reich and Reinhardt (2016).

The names in ``__all__`` are the public library. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hetpf.api.analysis import Analysis, analyse
    from hetpf.api.experiment import run_experiment
    from hetpf.api.result import Result
    from hetpf.api.sweep import run_sweep
    from hetpf.errors import DivergenceError, InputError
    from hetpf.filters.context import Context
    from hetpf.geometry.grid import Grid
    from hetpf.observations.user_arrays import Observations

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Context",
    "DivergenceError",
    "Grid",
    "InputError",
    "Observations",
    "Result",
    "analyse",
    "run_experiment",
    "run_sweep",
]

# Loaded on first use: the command line answers --help without waiting for numba.
_HOMES = {
    "Analysis": "hetpf.api.analysis",
    "Context": "hetpf.filters.context",
    "DivergenceError": "hetpf.errors",
    "Grid": "hetpf.geometry.grid",
    "InputError": "hetpf.errors",
    "Observations": "hetpf.observations.user_arrays",
    "Result": "hetpf.api.result",
    "analyse": "hetpf.api.analysis",
    "run_experiment": "hetpf.api.experiment",
    "run_sweep": "hetpf.api.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hetpf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
