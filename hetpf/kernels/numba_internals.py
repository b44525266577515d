"""Every use of numba's private names, each with its reason.

tests/kernels/test_compiling.py tests what each is for, so a numba that changes them fails there.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# No wrappers for Python and C, which saves compile time in functions that only kernels call.
WITHOUT_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# No reference counts on array views, which would cost more than our short loops.
WITHOUT_REFERENCE_COUNTS = {"_nrt": False}


class _SelfContainedLibrary(JITCodeLibrary):
    """Machine code that calls its own copies of our subroutines.

    numba optimizes a subroutine again for each caller, which may order its sums anew, and then lets
    all callers share whichever copy the process loaded first. Rounding would thus depend on what
    was compiled, what came from the cache, and what ran before.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal


class SelfContainedCompiler(Compiler):
    """The compiler, for numba's `pipeline_class`, that links our subroutines into each kernel."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _SelfContainedLibrary(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _ForgivingCache(FunctionCache):
    """A cache that, unlike numba's, survives a file that is damaged or cannot be written."""

    on_failure: Callable[[OSError], None]

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            self.on_failure(error if isinstance(error, OSError) else OSError(0, "it is damaged"))


def cache_in(folder: Path, dispatcher: Any, on_failure: Callable[[OSError], None]) -> None:
    """Cache this function alone in `folder`. numba has one setting for the user's and ours."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
    finally:
        numba.config.CACHE_DIR = users_folder
    dispatcher._cache.on_failure = on_failure


def wrap_compilation(dispatcher: Any, wrap: Callable[[Any], Any]) -> None:
    """Wrap the whole of looking in the cache, compiling and saving, for which numba has no hook."""
    dispatcher.compile = wrap(dispatcher.compile)
