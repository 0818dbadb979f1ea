"""Losses that give each sample its own value: (B, ., .) and (B, ., .) to (B,)."""

from torch import Tensor, nn

from ringtomo.training.metrics import squared_error

LEAST_SQUARED_ERROR = 1e-5  # below which `LogSquaredError` stops rewarding a sample


class SquaredError(nn.Module):
    """The mean squared error."""

    def forward(self, prediction: Tensor, truth: Tensor) -> Tensor:
        return squared_error(prediction, truth)


class LogSquaredError(nn.Module):
    """The loss whose mean is the mean PSNR, up to constants: easy samples count like hard ones."""

    def forward(self, prediction: Tensor, truth: Tensor) -> Tensor:
        return (squared_error(prediction, truth) + LEAST_SQUARED_ERROR).log()


class LogRelativeError(nn.Module):
    """The same for samples of any contrast: each stops counting at an error of 2% of its own."""

    def forward(self, prediction: Tensor, truth: Tensor) -> Tensor:
        size = truth.square().mean(dim=(1, 2)) + 1e-12
        return (squared_error(prediction, truth) / size + 0.02**2).log()
