"""The eikonal solver on a GPU, by Triton kernels that are made from the CPU's own schemes.

Nothing here imports PyTorch or Triton until it is asked to solve.
"""

import os
import shutil
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ringtomo.errors import InputError, check_choice

if TYPE_CHECKING:
    from torch import Tensor

    from ringtomo.physics.eikonal import Solver


def is_installed() -> bool:
    """Whether Triton is, and has not been switched off by ``RINGTOMO_SOLVER=cpu``."""
    return os.environ.get("RINGTOMO_SOLVER") != "cpu" and find_spec("triton") is not None


def device_for(choice: str, accelerator: str = "auto") -> str | None:
    """Where ``data.solver`` has the kernels run; None leaves the solving to the CPU's solver."""
    check_choice("data.solver", choice, ["auto", "cpu", "gpu"])
    wanted = choice == "gpu" or (
        choice == "auto" and accelerator != "cpu" and shutil.which("nvidia-smi")
    )
    if wanted and is_installed():
        import torch

        if torch.cuda.is_available():
            return "cuda" if _has_a_compiler(is_needed=choice == "gpu") else None
        if choice == "gpu" and os.environ.get("TRITON_INTERPRET") == "1":
            return "cpu"
    if choice == "gpu":
        raise InputError(
            "data.solver=gpu needs CUDA and Triton, and they are not both here; use cpu."
        )
    return None


def devices_for(choice: str, accelerator: str, devices: object) -> tuple[str, ...]:
    """The same for a job with those ``trainer.devices``. Each of its ranks uses only its own."""
    if (kind := device_for(choice, accelerator)) != "cuda":
        return (kind,) if kind else ()
    import torch

    count = torch.cuda.device_count()
    wanted = count if devices in ("auto", -1) else devices
    numbers = list(range(wanted)) if isinstance(wanted, int) else wanted
    if not (isinstance(numbers, list) and numbers and {*numbers} <= {*range(count)}):
        raise InputError(f"trainer.devices is {devices}, and PyTorch sees {count} GPUs; use those.")
    if "LOCAL_RANK" in os.environ:
        numbers = [numbers[int(os.environ["LOCAL_RANK"]) % len(numbers)]]
    return tuple(f"cuda:{number}" for number in numbers)


def _has_a_compiler(is_needed: bool) -> bool:
    """Whether Triton can build the C module that launches its kernels."""
    if any(map(shutil.which, [os.environ.get("CC", "gcc"), "clang"])):
        return True
    if is_needed:
        raise InputError("data.solver=gpu needs a C compiler; install gcc, or use cpu.")
    print("The GPU's solver needs a C compiler, such as gcc, so the CPU will simulate.")
    return False


def times(solver: "Solver", slowness: "Tensor") -> "Tensor":
    """A solver's float32 times (..., sources, receivers), on the device of a slowness.

    Raises:
        RunError: if the first that this process finds by a scheme are not the CPU's.
    """
    from ringtomo.gpu.solver import checked_times

    return checked_times(solver, slowness)
