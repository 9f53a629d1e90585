"""Compiling kernels on first use, once for all ranks, into a cache outside the installation."""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from parsem.kernels.contraction import Matrix


@cache
def cache_folder() -> Path:
    """A writable folder that is particular to this source, this Numba and this processor.

    Numba alone would notice a change to a kernel's own file, but not to the code that it inlines.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(binding.get_host_cpu_features().flatten().encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    base = Path(os.environ.get("PARSEM_CACHE") or Path(user_cache, "parsem"))
    folder = base / f"{binding.get_host_cpu_name()}-{digest.hexdigest()[:16]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return Path(_throwaway_folder().name)


@cache
def _throwaway_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="parsem-kernels-")


@contextmanager
def _turn_to_compile(name: str) -> Iterator[None]:
    """Hold a lock, so that one process compiles and the others then find the result."""
    with open(cache_folder() / f"{name}.lock", "w") as lock:
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class kernel:
    """Decorator: a Numba function, compiled for each set of matrix shapes that it is given."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._compiled: Any = None
        self._ready: set[tuple[Any, ...]] = set()

    def __call__(self, *args: Any) -> Any:
        shapes = tuple((arg.rows, arg.columns) for arg in args if isinstance(arg, Matrix))
        if shapes not in self._ready:
            self._compile(args)
            self._ready.add(shapes)
        return self._compiled(*args)

    def _compile(self, args: tuple[Any, ...]) -> None:
        if self._compiled is None:
            # Numba reads the setting here, and other users of Numba keep theirs.
            config: Any = numba.config
            theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
            try:
                self._compiled = numba.njit(self._function, cache=True, error_model="numpy")
            finally:
                config.CACHE_DIR = theirs
        with _turn_to_compile(self._function.__name__):
            self._compiled.compile(tuple(numba.typeof(arg) for arg in args))
