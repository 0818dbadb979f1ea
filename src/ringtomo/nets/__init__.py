"""Plain ``nn.Module``s, and loading one from a checkpoint. No Lightning, no Hydra.

A net named here is one that a checkpoint may name too.
"""

from ringtomo.nets.adaptive import AdaptiveUNet
from ringtomo.nets.bcr import ForwardNet, InverseNet
from ringtomo.nets.corrector import CorrectorNet
from ringtomo.nets.direct import DirectForwardNet, DirectNet
from ringtomo.nets.fbp import FilteredBackProjection
from ringtomo.nets.method import Method
from ringtomo.nets.trunk import TrunkNet
from ringtomo.nets.unet import UNet
from ringtomo.nets.unrolled import UnrolledNet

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
