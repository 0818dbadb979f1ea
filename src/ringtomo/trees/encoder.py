"""The trunk net's encoder: a list of pairs in, and maps of damage and relative speed out."""

from typing import Any

import torch
from torch import Tensor

from ringtomo.nets.card import FIXED_RIGS
from ringtomo.nets.encoders.base import Encoder
from ringtomo.nets.picture import NetImage
from ringtomo.nets.trunk_pairs import Pairs
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.trees.picture import image_trunk


class TrunkEncoder(Encoder):
    """The encoder of the trunk net, which turns a scan into pairs and the net's maps into a medium.

    The net's speeds are relative, so a physics fit finds the speed of sound wood, and the grain.
    """

    def mismatch_reason(self, simulator: object, trained_on: object) -> str | None:
        """Return a phrase on why the trunk net cannot take a ``simulator``'s data, or else None.

        ``trained_on``, the simulator of the net's training data, is not used.
        """
        fixed = isinstance(simulator, FIXED_RIGS)
        return "needs trunks, and their own loss; use experiment=trunk." if fixed else None

    def imaging_outputs(self, model: Any, inputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Run a trunk ``model`` on several rotated views of one scan, and return a dict of tensors.

        Args:
            model: the trunk net's `Model`.
            inputs: the fields of the views' `Pairs`, by name.

        Returns:
            ``polar_maps`` (views, angles, radii, 3), which are the chance of damage, the relative
            speed and its variance; each pair's ``times``; and the damaged share's 90% ``interval``.
        """
        prediction = model(Pairs(**inputs))
        maps = [prediction.damage.sigmoid(), prediction.speed, prediction.spread**2]
        mean_of_views = prediction._replace(bounds=prediction.bounds.mean(0, keepdim=True))
        return {
            "polar_maps": torch.stack(maps, -1),
            "times": prediction.times,
            "interval": mean_of_views.interval[0],
        }

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> NetImage:
        """Image a ``measurement`` with a trunk ``model``, and return a `NetImage`.

        ``grid`` is not used, since the trunk net has a grid of its own.

        Returns:
            A `NetImage`: the slowness and its 90% interval, with the net's maps and the physics
            fit.
        """
        return image_trunk(model, measurement)


ENCODER = TrunkEncoder()
