"""Settings that speed up training and change none of its mathematics."""

import ctypes
import platform
from contextlib import AbstractContextManager

import torch
from threadpoolctl import ThreadpoolController

from ringtomo.hardware import cpu_has_bf16

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """Stop glibc from handing each step's activations and batches back to the kernel.

    Otherwise every step maps and faults in the same megabytes anew.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


def numpy_on_one_thread() -> AbstractContextManager[object]:
    """Return a context manager that keeps NumPy's matrix products to one thread.

    Its idle threads spin beside PyTorch's, which makes a U-Net's step on two cores take three times
    as long.
    """
    return ThreadpoolController().select(internal_api="openblas").limit(limits=1)


def fastest_precision(accelerator: str) -> str:
    """Return ``bf16-mixed`` if the ``accelerator`` has it natively, and else ``32-true``.

    ``accelerator`` is Lightning's name for one, such as ``auto``, ``cpu`` or ``gpu``.
    """
    if accelerator in ("auto", "gpu", "cuda") and torch.cuda.is_available():
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = accelerator in ("auto", "cpu") and cpu_has_bf16()
    return "bf16-mixed" if native else "32-true"
