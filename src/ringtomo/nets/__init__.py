"""The neural nets as plain ``nn.Module``s, and their checkpoints. No Lightning, no Hydra.

A checkpoint may name any net that this module exports.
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
