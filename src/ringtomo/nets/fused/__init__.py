"""Fast CPU kernels for stacks of small convolutions.

They need a quarter to a half of PyTorch's multiplications, by Winograd's minimal filtering, and a
group of samples passes through the whole stack while it is in cache.
"""

from ringtomo.nets.fused.stack import FEWEST_SAMPLES, Stack, run, suits

__all__ = ["FEWEST_SAMPLES", "Stack", "run", "suits"]
