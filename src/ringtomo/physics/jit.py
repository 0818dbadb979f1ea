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


def compiled(function: Callable[..., Any], name: str | None = None) -> Callable[..., Any]:
    """A serial kernel that releases the GIL, and compiles on its first call.

    Args:
        name: that of its cache file, for a function from which several kernels are made.
    """
    function.__qualname__ = name or function.__qualname__
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # raised where no cache folder is writable
        kernel._cache = _FolderCache(function)
    return kernel


class _FolderCache(FunctionCache):
    """Keyed on the kernel's folder and the solver's, since numba watches only the one file."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        folders = Path(inspect.getfile(self._py_func)).parent, Path(__file__).with_name("eikonal")
        return sig, codegen.magic_tuple(), *map(_digest, folders)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged cache costs a compilation, and nothing more
            # numba would first load every implementation it has. That takes a third of a second,
            # and finished machine code needs only the runtime.
            rtsys.initialize(target_context)
            if (kernel := self._load_overload(sig, target_context)) is not None:
                return kernel
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # and so does a full disk
            super().save_overload(sig, data)


@cache
def _announce_compiling() -> None:
    logging.getLogger("ringtomo").info("Compiling the kernels, which is done once on a machine.")


@cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))).hexdigest()
