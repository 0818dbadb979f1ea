"""Stacks of small convolutions on a CPU, with kernels of our own.

PyTorch fills a CPU's vectors with channels, and these layers have too few. Here each lane holds
one sample of the batch, and a group of samples passes through the whole stack while it is in cache.
"""

from ringtomo.nets.fused.stack import Stack, run, suits

__all__ = ["Stack", "run", "suits"]
