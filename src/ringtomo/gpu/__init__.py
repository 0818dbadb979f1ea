"""The eikonal solver on a GPU, as Triton kernels that are generated from the CPU's own schemes.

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


def triton_is_enabled() -> bool:
    """Return whether Triton is installed and not switched off by ``RINGTOMO_SOLVER=cpu``."""
    return os.environ.get("RINGTOMO_SOLVER") != "cpu" and find_spec("triton") is not None


def solver_device_type(choice: str, accelerator: str = "auto") -> str | None:
    """Return the type of device that runs the Triton solver, or None to use the CPU's solver.

    Args:
        choice: the setting ``data.solver``: ``auto``, ``cpu`` or ``gpu``.
        accelerator: the setting ``trainer.accelerator``. With ``cpu``, ``auto`` uses no GPU.

    Returns:
        ``"cuda"``, or ``"cpu"`` where ``gpu`` is chosen under Triton's interpreter, or None.

    Raises:
        InputError: if ``gpu`` is chosen, and CUDA, Triton or a C compiler is missing.
    """
    check_choice("data.solver", choice, ["auto", "cpu", "gpu"])
    is_required = choice == "gpu"
    # Looking for the driver's program first spares a machine with no GPU the import of PyTorch.
    is_worth_trying = choice == "auto" and accelerator != "cpu" and shutil.which("nvidia-smi")
    if (is_required or is_worth_trying) and triton_is_enabled():
        import torch

        if torch.cuda.is_available():
            if _has_c_compiler():
                return "cuda"
            if is_required:
                raise InputError("data.solver=gpu needs a C compiler; install gcc, or use cpu.")
            print("The GPU's solver needs a C compiler, such as gcc, so the CPU will simulate.")
            return None
        if is_required and os.environ.get("TRITON_INTERPRET") == "1":
            return "cpu"
    if is_required:
        raise InputError(
            "data.solver=gpu needs CUDA and Triton, and they are not both here; use cpu."
        )
    return None


def solver_devices(choice: str, accelerator: str, devices: object) -> tuple[str, ...]:
    """Return the devices on which a job runs the Triton solver, as ``("cuda:0", "cuda:1")``.

    The tuple is empty if the CPU's solver is to be used. A rank of a job gets only its own device.

    Args:
        choice: the setting ``data.solver``: ``auto``, ``cpu`` or ``gpu``.
        accelerator: the setting ``trainer.accelerator``.
        devices: the setting ``trainer.devices``: a count, a list of indices, or ``auto`` for all.
    """
    device_type = solver_device_type(choice, accelerator)
    if device_type is None:
        return ()
    if device_type != "cuda":
        return (device_type,)
    import torch

    count = torch.cuda.device_count()
    wanted = count if devices in ("auto", -1) else devices
    indices = list(range(wanted)) if isinstance(wanted, int) else wanted
    if not (isinstance(indices, list) and indices and set(indices) <= set(range(count))):
        raise InputError(f"trainer.devices is {devices}, and PyTorch sees {count} GPUs; use those.")
    if "LOCAL_RANK" in os.environ:
        indices = [indices[int(os.environ["LOCAL_RANK"]) % len(indices)]]
    return tuple(f"cuda:{index}" for index in indices)


def _has_c_compiler() -> bool:
    """Return whether there is a C compiler, which Triton needs to build its kernel launcher."""
    return any(shutil.which(name) for name in (os.environ.get("CC", "gcc"), "clang"))


def times(solver: "Solver", slowness: "Tensor") -> "Tensor":
    """Return the traveltimes through slowness maps, solved on the device that holds the maps.

    Args:
        solver: gives the grid, the sensors and the discretisation.
        slowness: (..., nx, ny), positive and finite.

    Returns:
        Float32 times (..., sources, receivers), in units of slowness times length.

    Raises:
        RunError: if the first media that a process solves by a scheme disagree with the CPU.
    """
    from ringtomo.gpu.solver import checked_times

    return checked_times(solver, slowness)
