"""The paper's 2-D filter, which stands for (KᵀK + εI)⁻¹."""

from itertools import pairwise

from torch import Tensor, nn

from ringtomo.nets import fused
from ringtomo.nets.periodic import wrap


class PolarFilter(nn.Module):
    """3 × 3 convolutions with ReLUs between, on (B, N_θ, N_ρ): periodic in θ, zero beyond ρ."""

    def __init__(self, channels: int, n_layers: int) -> None:
        super().__init__()
        widths = [1, *[channels] * (n_layers - 1), 1]
        self.layers = nn.ModuleList(nn.Conv2d(i, o, 3, padding=(0, 1)) for i, o in pairwise(widths))

    def forward(self, field: Tensor) -> Tensor:
        if fused.suits(field, self, (3, 3)):
            return fused.run(fused.Stack.of(self.layers), field.unsqueeze(3)).squeeze(3)
        # Padded once for all layers: each eats one row at either end.
        image = wrap(field, len(self.layers)).unsqueeze(1)
        for layer in self.layers[:-1]:
            image = layer(image).relu_()
        return self.layers[-1](image).squeeze(1)
