"""Stacks of small convolutions on a CPU, with kernels of our own.

PyTorch fills a CPU's vectors with channels, and the paper's layers have too few. In `run` each lane
holds one sample of the batch, and a group passes through the whole stack while it is in cache. The
U-Net's layers are wide enough, and `residual` takes a quarter of their products.
"""

from ringtomo.nets.fused.block import residual
from ringtomo.nets.fused.stack import Stack, run, suits

__all__ = ["Stack", "residual", "run", "suits"]
