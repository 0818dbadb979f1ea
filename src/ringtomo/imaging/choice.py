"""Choosing the method for a scan, from the user's settings."""

from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import Any

import numpy as np

from ringtomo.errors import InputError, check_choice, check_number
from ringtomo.inversion import constants
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.fbp import BackProjection
from ringtomo.inversion.methods.iterative import Iterative
from ringtomo.inversion.methods.network import GeneralNetwork, NetworkMethod, PlainNetwork
from ringtomo.nets.shipped import WITH_GRAPHS, ShippedModel
from ringtomo.physics.measurement import Measurement

METHODS = ("iterative", "fbp", "network", "trunk")
_TAKEN_BY = {"checkpoint": "network", "refine": "network", "sound_speed": "trunk"}


@dataclass(frozen=True)
class Options:
    """The user's settings, as `reconstruct` describes them, but with ``delay`` as `Iterative`'s."""

    method: str | None
    material: str | None
    prior: str | None
    delay: bool | str | None
    anisotropy: bool | None
    checkpoint: Any
    refine: bool
    sound_speed: float | None
    progress: bool

    def __post_init__(self) -> None:
        if self.method is not None:
            check_choice("method", self.method, METHODS)
        if self.material is not None:
            check_choice("material", self.material, ["wood"])
        check_choice("refine", self.refine, (True, False))
        if self.sound_speed is not None:
            check_number("sound_speed (m/s)", self.sound_speed, 300, 7000)

    @property
    def iterative(self) -> Iterative:
        """The iterative method with these options."""
        prior = "edges" if self.prior is None else self.prior
        return Iterative(prior, self.delay, self.anisotropy, self.progress)

    def allow(self, *names: str) -> None:
        """Refuse any setting that was given and is not among these, since it would be ignored."""
        given = {
            "prior": self.prior is not None,
            "delay": self.delay in (True, "shots"),
            "anisotropy": self.anisotropy is not None,
            "checkpoint": self.checkpoint is not None,
            "refine": self.refine,
            "sound_speed": self.sound_speed is not None,
        }
        for name in (name for name, is_given in given.items() if is_given and name not in names):
            who = f"method={self.method}" if self.method else "The default method"
            raise InputError(
                f"{who} would ignore {name}; drop that, or pass "
                f"method={_TAKEN_BY.get(name, 'iterative')}."
            )


def choose_method(measurement: Measurement, options: Options) -> Method:
    """Give the method that the options name, or else the best one for a measurement.

    PyTorch is imported only if that uses a net.
    """
    name, iterative = options.method, options.iterative
    if options.checkpoint is not None and name in (None, "network", "trunk"):
        return _with_net(_loaded(options.checkpoint), measurement, options)
    if measurement.is_volume and name not in (None, "iterative"):
        raise InputError(
            f"method={name} draws only sections, and this scan is a volume; drop method=, or "
            "train a net for its rig with experiment=custom."
        )
    if measurement.is_line and (name in ("fbp", "trunk") or options.material):
        setting = f"method={name}" if name in ("fbp", "trunk") else "material="
        raise InputError(
            f"{setting} is for sensors round an object, and this scan is a refraction line; drop "
            "that, or pass layout=object."
        )
    if name == "fbp":
        options.allow(*["anisotropy"] if options.anisotropy is False else [])
        return BackProjection()
    if name == "network":
        corrector = "lines" if measurement.is_line else "sections"
        is_dense = measurement.is_round and measurement.n_pairs > constants.DENSE_PAIRS
        return _with_net(_shipped("unet-general" if is_dense else corrector), measurement, options)

    asks_for_iterative = (
        name == "iterative"
        or options.prior is not None
        or options.anisotropy is not None
        or options.delay in (True, False, "shots")
    )
    is_plain = not (asks_for_iterative or measurement.is_volume)
    if name == "trunk" or (options.material and is_plain):
        return _with_net(_shipped("trunk-field"), measurement, options)
    options.allow("prior", "delay", "anisotropy")
    if is_plain and measurement.is_line:
        return _with_net(_shipped("lines"), measurement, options)
    if is_plain and (share := _share_of_the_net(measurement)):
        from ringtomo.inversion.methods.corrected import Corrected

        return Corrected(_shipped("sections"), iterative, share=share)
    return iterative


def _share_of_the_net(measurement: Measurement) -> float:
    """How much of the corrector's answer the default takes. It has met only rays that cross."""
    share = np.interp(np.log(measurement.n_pairs), np.log(constants.NET_PAIRS), [1, 0])
    return float(share) if measurement.rays_cross else 0.0


def _with_net(model: Any, measurement: Measurement, options: Options) -> Method:
    """The method that goes with a model's kind of net."""
    from ringtomo.inversion.methods.corrected import Corrected
    from ringtomo.inversion.methods.line import CorrectedLine
    from ringtomo.trees.method import TrunkMethod

    card = model.card
    if options.method == "trunk" and card.encoder != "trunk":
        raise InputError("checkpoint is no trunk net; drop method=, which it knows.")
    if (getattr(card.simulator, "dimensions", 2) == 3) != measurement.is_volume:
        kinds = ["sections", "a volume"] if measurement.is_volume else ["volumes", "a section"]
        raise InputError("The net draws {}, and this scan is {}; drop checkpoint=.".format(*kinds))
    if card.layouts.lines != measurement.is_line:
        kinds = ["sensors round an object", "a refraction line"][
            :: 1 if measurement.is_line else -1
        ]
        raise InputError(
            "The net is for {}, and this scan has {}; drop checkpoint=.".format(*kinds)
        )
    if card.encoder == "trunk":
        options.allow("checkpoint", "sound_speed", *["anisotropy"] if options.anisotropy else [])
        return TrunkMethod(model, options.sound_speed, is_delay_known=options.delay is not None)
    kind: type[NetworkMethod] = PlainNetwork
    if card.encoder == "corrector":
        kind = CorrectedLine if measurement.is_line else Corrected
    elif card.layouts.general:
        kind = GeneralNetwork
    if kind is PlainNetwork and not options.refine:
        options.allow("checkpoint", *["anisotropy"] if options.anisotropy is False else [])
    options.allow("checkpoint", "refine", "prior", "delay", "anisotropy")
    return kind(model, options.iterative, options.refine)


def _loaded(checkpoint: Any) -> Any:
    from ringtomo.nets.checkpoint import load_model
    from ringtomo.nets.model import Model

    model = load_model(checkpoint) if isinstance(checkpoint, str | PathLike | list) else checkpoint
    if not isinstance(model, Model):
        raise InputError(
            f"checkpoint is a {type(model).__name__}; name a file, or pass what load_model gives."
        )
    return model


@cache
def _shipped(name: str) -> Any:
    return ShippedModel(name) if name in WITH_GRAPHS else _loaded(f"pretrained:{name}")
