"""Compiling a kernel with numba, and keeping the result on disk where that is possible."""

import hashlib
import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def compile_kernel(function: Callable[..., Any], name: str | None = None) -> Callable[..., Any]:
    """Return ``function`` as a serial numba kernel that releases the GIL, and is cached on disk.

    It compiles on its first call. ``name`` is an optional name for its cache file, for a function
    from which several kernels are made.
    """
    function.__qualname__ = name or function.__qualname__
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # raised where no cache folder is writable
        kernel._cache = _FolderCache(function)
    return kernel


class _FolderCache(FunctionCache):
    """A numba disk cache that expires when the kernel's folder or the solver's changes.

    numba's own watches only the one file that defines the kernel.
    """

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        """Return the cache key, a tuple, for the kernel's signature ``sig``.

        ``codegen`` is numba's code generator, which describes the CPU. The key holds the signature,
        the CPU, and hashes of the kernel's folder and the solver's.
        """
        folders = Path(inspect.getfile(self._py_func)).parent, Path(__file__).with_name("eikonal")
        return sig, codegen.magic_tuple(), *map(_hash_sources, folders)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel for the signature ``sig`` from disk, or None if there is none.

        ``target_context`` is numba's context for the CPU, into which the kernel is loaded. A
        damaged cache gives None too, so that the kernel is compiled.
        """
        with suppress(Exception):  # a damaged cache costs a compilation, and nothing more
            # numba would first load every implementation it has. That takes a third of a second,
            # and finished machine code needs only the runtime.
            rtsys.initialize(target_context)
            kernel = self._load_overload(sig, target_context)
            if kernel is not None:
                return kernel
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Write the compiled kernel ``data`` to disk, under the signature ``sig``.

        Any failure is ignored.
        """
        with suppress(Exception):  # a full disk costs a compilation next time, and nothing more
            super().save_overload(sig, data)


@cache
def _announce_compiling() -> None:
    """Log, once in a process, that the kernels are being compiled."""
    logging.getLogger("ringtomo").info("Compiling kernels. Each is compiled once on a machine.")


@cache
def _hash_sources(folder: Path) -> str:
    """Return the SHA-256, in hex, of all the Python files under the path ``folder``."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))).hexdigest()
