"""The neural nets as plain ``nn.Module``s, and their checkpoints. No Lightning, no Hydra.

A checkpoint may name any net that this module exports. Each is imported on first use, so that the
modules of this package that need no PyTorch can be used without waiting for it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ringtomo.nets.adaptive import AdaptiveUNet
    from ringtomo.nets.bcr import ForwardNet, InverseNet
    from ringtomo.nets.corrector import CorrectorNet
    from ringtomo.nets.direct import DirectForwardNet, DirectNet
    from ringtomo.nets.fbp import FilteredBackProjection
    from ringtomo.nets.method import Method
    from ringtomo.nets.trunk import TrunkNet
    from ringtomo.nets.unet import UNet
    from ringtomo.nets.unrolled import UnrolledNet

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
__all__ = [
    "AdaptiveUNet",
    "CorrectorNet",
    "DirectForwardNet",
    "DirectNet",
    "FilteredBackProjection",
    "ForwardNet",
    "InverseNet",
    "Method",
    "TrunkNet",
    "UNet",
    "UnrolledNet",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
