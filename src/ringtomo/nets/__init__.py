"""Plain ``nn.Module``s, and loading one from a checkpoint. No Lightning, no Hydra.

A net named here is one that a checkpoint may name too. Each is imported on first use, so that the
modules of this package that need no PyTorch can be used without waiting for it.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "AdaptiveUNet": "adaptive",
    "CorrectorNet": "corrector",
    "DirectForwardNet": "direct",
    "DirectNet": "direct",
    "FilteredBackProjection": "fbp",
    "ForwardNet": "bcr",
    "InverseNet": "bcr",
    "Method": "method",
    "TrunkNet": "trunk",
    "UNet": "unet",
    "UnrolledNet": "unrolled",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
