"""Compiling a kernel with numba, and keeping the result on disk where that is possible."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from ringtomo.physics.eikonal.lanes import WIDTH

_SOURCE = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()


class _PackageCache(FunctionCache):
    """Keyed on this whole package, since numba notices changes only in a kernel's own file."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return sig, codegen.magic_tuple(), _SOURCE

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged cache costs a compilation, and nothing more
            # numba would first load every implementation it has. That takes a third of a second,
            # and finished machine code needs only the runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # and so does a full disk
            super().save_overload(sig, data)


def compile_kernel(function: Callable[..., int], name: str) -> Callable[..., int]:
    """Make a serial kernel that releases the GIL. It compiles on its first call."""
    function.__qualname__ = f"{name}_{WIDTH}"  # names the cache file
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # raised where no cache folder is writable
        kernel._cache = _PackageCache(function)
    return kernel
