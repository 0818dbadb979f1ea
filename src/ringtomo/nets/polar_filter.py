"""The paper's 2-D filter, which stands for (KᵀK + εI)⁻¹."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ringtomo.nets.periodic import wrap


class PolarFilter(nn.Module):
    """3 × 3 convolutions with ReLUs between, on (B, N_θ, N_ρ): periodic in θ, zero beyond ρ."""

    def __init__(self, channels: int, n_layers: int) -> None:
        super().__init__()
        widths = [1, *[channels] * (n_layers - 1), 1]
        self.layers = nn.ModuleList(nn.Conv2d(i, o, 3, padding=(0, 1)) for i, o in pairwise(widths))
        self.thin = channels <= 8

    def forward(self, field: Tensor) -> Tensor:
        # Padded once for all layers: each eats one row at either end.
        image = wrap(field, len(self.layers)).unsqueeze(1)
        even = field.shape[1] % 2 == field.shape[2] % 2 == 0
        folds = self.thin and even and field.is_cpu
        return (self._folded(image) if folds else self._plain(image)).squeeze(1)

    def _plain(self, image: Tensor) -> Tensor:
        for layer in self.layers[:-1]:
            image = layer(image).relu_()
        return self.layers[-1](image)

    def _folded(self, image: Tensor) -> Tensor:
        """The same sums with each 2 × 2 block of pixels folded into channels.

        Four channels fill a quarter of a CPU's vector, and sixteen all of it. A block of outputs
        reads 4 × 4 inputs, which is 2 × 2 blocks if the blocks shift by one pixel at each layer.
        So every other layer's blocks overhang ρ's ends by a pixel, which must be zero.
        """
        overhangs = len(self.layers) % 2  # so that the last layer's blocks do not
        blocks = functional.pixel_unshuffle(functional.pad(image, (overhangs, overhangs)), 2)
        blocks = blocks.contiguous(memory_format=torch.channels_last)
        for layer in self.layers:
            overhangs = 1 - overhangs
            weight, bias = _fold(layer)  # type: ignore[arg-type]
            blocks = functional.conv2d(blocks, weight, bias, padding=(0, overhangs))
            if overhangs:
                with torch.no_grad():  # the ReLU stops the gradient at these zeros
                    blocks[:, 0::2, :, 0] = 0
                    blocks[:, 1::2, :, -1] = 0
            if layer is not self.layers[-1]:
                blocks = blocks.relu_()
        return functional.pixel_shuffle(blocks.contiguous(), 2)


def _fold(layer: nn.Conv2d) -> tuple[Tensor, Tensor]:
    """The weight (4 out, 4 in, 2, 2) and bias that act on blocks as ``layer`` acts on pixels."""
    assert layer.bias is not None
    shifted = [functional.pad(layer.weight, (j, 1 - j, i, 1 - i)) for i in (0, 1) for j in (0, 1)]
    weight = functional.pixel_unshuffle(torch.stack(shifted, dim=1).flatten(0, 1), 2)
    return weight, layer.bias.repeat_interleave(4)
