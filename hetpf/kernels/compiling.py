"""The decorators that compile kernels, with a cache that is safe to share and never stale."""

import contextlib
import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from hetpf.files import locked
from hetpf.kernels.numba_internals import (
    WITHOUT_REFERENCE_COUNTS,
    WITHOUT_WRAPPERS,
    SelfContainedCompiler,
    cache_in,
    wrap_compilation,
)

Kernel = Callable[..., Any]

# Seconds to wait for another process's compilation. It may have been suspended.
_PATIENCE = 180


def _cache_folder() -> Path | None:
    """The first writable folder, named after the sources of all kernels.

    numba alone would keep a cached caller whose callee, in another file, has changed.
    """
    package = Path(__file__).parent.parent
    with_kernels = [path for path in package.glob("models/*.py") if b"@kernel" in path.read_bytes()]
    sources = sorted([*package.glob("kernels/*.py"), *with_kernels])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    user = os.getuid() if hasattr(os, "getuid") else None
    roots = [Path(home, "hetpf"), Path(tempfile.gettempdir(), f"hetpf-{user}")]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR, "hetpf"))
    for root in roots:
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so another user's folder is not to be trusted.
            if user is None or root.stat().st_uid == user:
                (root / digest).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=root / digest).close()
                return root / digest
    return None


class _Compiler(event.Listener):
    """Lets one process compile at a time, says so once, and counts the seconds."""

    def __init__(self) -> None:
        self.folder = _cache_folder()
        self.seconds = 0.0
        self.announce = False
        self._thread_lock = threading.RLock()
        self._busy = False
        self._patience = _PATIENCE
        self._has_warned = False

    def on_start(self, _: Any) -> None:
        if self.announce:
            self.announce = False
            kept = "they are kept for later runs" if self.folder else "no cache folder is writable"
            print(f"\rCompiling kernels, which takes up to a minute; {kept}.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass

    def warn_of_cache(self, error: OSError) -> None:
        if not self._has_warned:
            self._has_warned = True
            print(
                f"\rwarning: cannot keep compiled kernels in {self.folder} ({error.strerror}), so "
                "each run compiles them again: make room, or set NUMBA_CACHE_DIR to another folder",
                file=sys.stderr,
            )

    def timed(self, compile_signature: Kernel) -> Kernel:
        def counted(signature: Any) -> Any:
            started, before = time.perf_counter(), self.seconds
            try:
                return compile_signature(signature)
            finally:
                self.seconds = before + time.perf_counter() - started

        return counted

    def guard(self, compile_signature: Kernel) -> Kernel:
        def guarded(signature: Any) -> Any:
            with self._thread_lock, contextlib.ExitStack() as stack:
                if self._busy:
                    return compile_signature(signature)
                started, self._busy = time.perf_counter(), True
                try:
                    if self.folder:
                        lock = locked(self.folder / "lock", self._patience)
                        if not stack.enter_context(lock):
                            self._patience = 0
                    stack.enter_context(event.install_listener("numba:compile", self))
                    return compile_signature(signature)
                finally:
                    self._busy = False
                    self.seconds += time.perf_counter() - started

        return guarded


compiler = _Compiler()

# Sums may be reordered, which vectorizes them. Full fastmath would also drop checks for NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls."""
    compiled = numba.njit(function, pipeline_class=SelfContainedCompiler, **_OPTIONS)
    if compiler.folder is not None:
        cache_in(compiler.folder, compiled, compiler.warn_of_cache)
    wrap_compilation(compiled, compiler.guard)
    return compiled


def uncached(function: Kernel) -> Kernel:
    """Compile a kernel that holds a user's function, whose edits a cache would miss."""
    compiled = numba.njit(function, **_OPTIONS)
    wrap_compilation(compiled, compiler.timed)
    return compiled


def subroutine(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return numba.njit(function, **WITHOUT_WRAPPERS, **_OPTIONS)


def leaf(function: Kernel) -> Kernel:
    """Compile a subroutine that allocates nothing, so its views need no reference counts."""
    return numba.njit(function, **WITHOUT_WRAPPERS, **WITHOUT_REFERENCE_COUNTS, **_OPTIONS)


def inlined(function: Kernel) -> Kernel:
    """Compile and inline a leaf so short that a call would cost more than its work."""
    options = WITHOUT_WRAPPERS | WITHOUT_REFERENCE_COUNTS | _OPTIONS
    return numba.njit(function, forceinline=True, **options)


def template(function: Kernel) -> Kernel:
    """Compile a subroutine that takes another. It is inlined, or nothing would be cached."""
    return numba.njit(function, inline="always", **_OPTIONS)
