"""Calling the corrector: its symmetric views, and what its outputs stand for."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ringtomo.inversion.corrector.features import fitted_features
from ringtomo.inversion.corrector.outputs import run_corrector, window_size_of
from ringtomo.inversion.corrector.window import window_of
from ringtomo.nets.corrector import N_INPUTS, N_MAPS
from ringtomo.nets.encoders.base import Answer, Encoder, rig_mismatch_reason
from ringtomo.nets.encoders.views import call_in_views
from ringtomo.nets.picture import NetImage
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium

INTERVAL_UNIT = 0.2
"""In the picture's units, the half-width below which the net's outputs are linear, not logs."""

# The channels that change sign in some views: the first of the rays' heading, and the log of the
# window's proportions.
_HEADING, _PROPORTIONS = 7, N_MAPS

_MAX_OUTPUT = 8.0
"""The limit on the net's raw output. Its sinh is 1,500 units: a void in the faintest of scans."""


class CorrectorInputs(NamedTuple):
    """A batch of `Features`: maps (B, N_MAPS, size, size), numbers (B, N_NUMBERS), and views (B,).

    A view is one of the square's eight symmetries, by number. A line has only the first two.
    """

    maps: Tensor
    numbers: Tensor
    views: np.ndarray


class CorrectorEncoder(Encoder):
    """Turns `CorrectorInputs` into maps (B, c, size, size) in the units of `Features`.

    The first is the change to the model's picture. A net that gives an interval adds two more: how
    far that reaches below and above the corrected picture.
    """

    has_views: ClassVar = True
    takes_scans: ClassVar = True

    def mismatch_reason(self, simulator: object, trained_on: object) -> str | None:
        """Return a sentence on why the corrector cannot be used with a ``simulator``, or None.

        ``trained_on`` is the simulator that the net was trained with.
        """
        if getattr(simulator, "dimensions", 2) == 3:
            return "draws only sections, and the rig is a volume; use model=unrolled."
        return rig_mismatch_reason(simulator, trained_on)

    def offered_arguments(self, simulator: Any) -> dict[str, Any]:
        """Return a dict whose one key, "n_hints", gives the net's count of input channels.

        ``simulator`` is not used.
        """
        return {"n_hints": N_INPUTS}

    def call(self, model: Any, batch: CorrectorInputs) -> Tensor:
        """Run ``model`` on a ``batch`` of `CorrectorInputs`; return its maps (B, c, size, size).

        The first is the change to the statistical model's picture. A net that gives a 90% interval
        adds how far that reaches below and above. Out of training, they are averaged over flipped
        and turned copies of the input.
        """
        maps, dtype = batch.maps, next(model.parameters()).dtype
        constant_maps = batch.numbers[..., None, None].expand(-1, -1, *maps.shape[2:])
        inputs = torch.cat([maps.to(dtype), constant_maps.to(dtype)], dim=1)
        symmetries = 2 if model.card.layouts.lines else 8
        count = 1 if model.training else min(model.card.views, symmetries)
        views = [(batch.views + k) % symmetries for k in range(count)]
        outputs = torch.stack([_run_in_views(model.net, inputs, view) for view in views])
        outputs = outputs.clamp(-_MAX_OUTPUT, _MAX_OUTPUT)
        change = outputs[:, :, :1].mean(dim=0).sinh()  # in this order, no one view runs away
        half_widths = INTERVAL_UNIT * functional.softplus(outputs[:, :, 1:] + 1).sinh().mean(dim=0)
        return torch.cat([change, half_widths], dim=1)

    def pool_draws(self, draws: Sequence[Tensor]) -> Tensor:
        """Pool ``draws``, the outputs (B, c, size, size) of an ensemble's members, into three maps.

        The result (B, 3, size, size) holds the mean change to the picture, and how far its 90%
        interval reaches below and above, widened by the members' spread.
        """
        mean, between = Answer.from_draws(draws)
        assert between is not None
        within = mean[:, 1:] if mean.shape[1] > 1 else torch.zeros_like(mean[:, [0, 0]])
        return torch.cat([mean[:, :1], torch.hypot(within, between[:, :1])], dim=1)

    def imaging_outputs(self, model: Any, inputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Run a ``model`` on one scan, and return a dict of its "outputs" (1, c, size, size).

        ``inputs`` is a dict of the scan's feature "maps" and "numbers", each as a batch of one.
        """
        return {
            "outputs": model(CorrectorInputs(inputs["maps"], inputs["numbers"], np.zeros(1, int)))
        }

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> NetImage:
        """Fit the statistical model to a ``measurement``; return the picture as a net corrects it.

        The result is a `NetImage`: the medium on ``grid``, with the picks' anomalies and the
        relative change in slowness. ``model`` is the trained corrector.
        """
        size = window_size_of(model)
        features = fitted_features(measurement, size)
        window = window_of(measurement.acquisition, size)
        speed = features.speed + features.unit * run_corrector(model, features)[0]
        speed = window.decode_speeds(window.sample(speed, grid.nodes))
        anomalies = measurement.times - measurement.acquisition.lengths / features.level
        return NetImage(Medium(grid, 1 / (features.level * speed)), anomalies, 1 / speed - 1)


def _run_in_views(net: Any, inputs: Tensor, views: np.ndarray) -> Tensor:
    """Run a ``net`` on flipped or turned ``inputs``, and return its outputs, turned back.

    The inputs are (B, channels, size, size), and the outputs (B, c, size, size). ``views`` (B,)
    numbers one of the square's eight symmetries for each input: the bits worth 1 and 2 flip the two
    axes, and the bit worth 4 swaps them.
    """
    flips = [[axis for axis in (1, 2) if view & axis] for view in views.tolist()]
    return call_in_views(net, inputs, flips, (views & 4 > 0).tolist(), _HEADING, [_PROPORTIONS])


ENCODER = CorrectorEncoder()
