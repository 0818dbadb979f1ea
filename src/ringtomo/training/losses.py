"""Losses that give each sample its own value: (B, ., .) and (B, ., .) to (B,)."""

from torch import Tensor, nn

from ringtomo.training.metrics import squared_error

LEAST_SQUARED_ERROR = 1e-5  # below which `LogSquaredError` stops rewarding a sample


class SquaredError(nn.Module):
    """The mean squared error."""

    def forward(self, prediction: Tensor, truth: Tensor) -> Tensor:
        """Return each sample's mean squared error (B,) of ``prediction`` against ``truth``.

        Both are tensors (B, ., .).
        """
        return squared_error(prediction, truth)


class LogSquaredError(nn.Module):
    """The log of the mean squared error, so that easy samples count as much as hard ones.

    Its mean is the mean PSNR, up to constants.
    """

    def forward(self, prediction: Tensor, truth: Tensor) -> Tensor:
        """Return the log mean squared error (B,) of ``prediction`` against ``truth``.

        Both are tensors (B, ., .).
        """
        return (squared_error(prediction, truth) + LEAST_SQUARED_ERROR).log()


class LogRelativeError(nn.Module):
    """The log of the squared relative error, for samples of any contrast.

    A sample stops counting at a relative error of 2%.
    """

    def forward(self, prediction: Tensor, truth: Tensor) -> Tensor:
        """Return the log squared relative error (B,) of ``prediction`` against ``truth``.

        Both are tensors (B, ., .).
        """
        mean_square = truth.square().mean(dim=(1, 2)) + 1e-12
        return (squared_error(prediction, truth) / mean_square + 0.02**2).log()
