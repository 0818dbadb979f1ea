"""Keeping a stored training set in a GPU's memory, so that its batches need no loader."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

_MAX_SHARE = 0.25  # of the GPU's free memory, which leaves the rest to the net
_COPIED_AT_ONCE = 256  # samples, so that the host never holds a second copy of the whole set


class ResidentSplit:
    """A copy on a device of a split whose samples are the same in every epoch."""

    def __init__(self, split: Any, device: torch.device) -> None:
        self._size, self._device = len(split), device
        self._arrays: dict[str, Tensor] = {}
        for start in range(0, self._size, _COPIED_AT_ONCE):
            stop = min(start + _COPIED_AT_ONCE, self._size)
            for name, array in split.read(range(start, stop), 0).items():
                rows = torch.from_numpy(array)
                if name not in self._arrays:
                    self._arrays[name] = rows.new_empty(self._size, *rows.shape[1:], device=device)
                self._arrays[name][start:stop] = rows

    def __len__(self) -> int:
        return self._size

    def read(self, indices: Sequence[int], epoch: int, threads: int | None = None) -> Any:
        """Return the samples at B ``indices``, as a dict of tensors (B, ...) on the device.

        ``epoch`` and ``threads`` are ignored.
        """
        rows = torch.tensor(indices).to(self._device, non_blocking=True)
        return {name: array[rows] for name, array in self._arrays.items()}


def copy_if_it_fits(split: Any, device: torch.device) -> ResidentSplit | None:
    """Copy a stored ``split``'s samples to a GPU ``device``, and return them as a `ResidentSplit`.

    Returns None if they would take over a quarter of the device's free memory.
    """
    sample_bytes = sum(array.nbytes for array in split.read([0], 0).values())
    free_bytes, _ = torch.cuda.mem_get_info(device)
    if len(split) * sample_bytes > _MAX_SHARE * free_bytes:
        return None
    return ResidentSplit(split, device)
