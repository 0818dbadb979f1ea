"""Finding the devices that a run would use, and describing them and the libraries' versions."""

import platform
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import torch

from ringtomo import hardware
from ringtomo.errors import InputError, check_integer

_PACKAGES = ("ringtomo", "torch", "lightning", "hydra-core", "numpy", "numba", "h5py")


def find_devices(accelerator: str, wanted: Any) -> list[torch.device]:
    """Return a list of the torch device of each rank.

    Args:
        accelerator: the setting ``trainer.accelerator``, such as "auto", "cpu" or "gpu".
        wanted: the setting ``trainer.devices``. It is a count, a list of indices, or "auto":
            every GPU, or else two CPU processes.
    """
    if accelerator in ("auto", "gpu", "cuda") and torch.cuda.is_available():
        found = [torch.device("cuda", k) for k in range(torch.cuda.device_count())]
    elif accelerator in ("auto", "gpu", "mps") and torch.backends.mps.is_available():
        found = [torch.device("mps", 0)]
    elif accelerator in ("auto", "cpu"):
        processes = 2 if wanted in ("auto", -1) else 64  # 64 is the most ranks that a node may have
        found = [torch.device("cpu")] * processes
    else:
        raise InputError(f"torch {torch.__version__} finds no {accelerator}; {_gpu_advice()}.")
    if wanted in ("auto", -1):
        return found
    if isinstance(wanted, list):
        for index in wanted:
            check_integer("An index in trainer.devices", index, 0, len(found) - 1)
        return [found[index] for index in wanted]
    check_integer("trainer.devices", wanted, 1, len(found))
    return found[:wanted]


def half_dtype(device: torch.device) -> torch.dtype:
    """Return the 16-bit dtype to train with on a torch ``device``: bfloat16 or float16.

    A GPU without native bfloat16, and Apple's GPU, get float16.
    """
    lacks_bf16 = device.type == "cuda" and not torch.cuda.is_bf16_supported(
        including_emulation=False
    )
    return torch.float16 if lacks_bf16 or device.type == "mps" else torch.bfloat16


def describe(devices: list[torch.device]) -> Iterator[str]:
    """Yield lines for a bug report on the versions, the CPU and the list of torch ``devices``."""
    packages = [f"{name} {version(name)}" for name in _PACKAGES]
    yield ", ".join([f"Python {platform.python_version()}", *packages])
    yield f"cpu: {hardware.describe()}"
    if devices[0].type == "cuda":
        runtime = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
        yield f"{runtime}, cuDNN {torch.backends.cudnn.version()}"
        for device in devices:
            gpu = torch.cuda.get_device_properties(device)
            yield f"{device}: {gpu.name}, {gpu.total_memory / 2**30:.0f} GiB"
    elif devices[0].type == "mps":
        yield "mps: Apple's GPU"
    elif torch.cuda.is_available() or torch.backends.mps.is_available():
        yield f"As asked, {len(devices)} CPU processes stand in for the devices."
    else:
        yield f"No GPU was found, so {len(devices)} CPU processes stand in; {_gpu_advice()}."


def _gpu_advice() -> str:
    """Return advice on how to get a GPU when torch finds none, as the end of a sentence."""
    if not (torch.version.cuda or torch.version.hip):
        return "for a GPU, install a build of torch for CUDA or ROCm"
    if shutil.which("srun"):
        return "on a cluster, ask for some: srun --gpus-per-node=N ringtomo-doctor"
    return "check the driver, and CUDA_VISIBLE_DEVICES"
