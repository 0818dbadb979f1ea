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
class MethodOptions:
    """The arguments of `reconstruct` that choose a method. ``delay`` is as `Iterative` takes it."""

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
        """The iterative method, set up with the user's prior, delay and anisotropy."""
        prior = "edges" if self.prior is None else self.prior
        return Iterative(prior, self.delay, self.anisotropy, self.progress)

    def anisotropy_if(self, assumed: bool) -> list[str]:
        """Return ["anisotropy"] if that option equals ``assumed``, and else an empty list.

        ``assumed`` is a bool: whether a method takes there to be anisotropy anyway.
        """
        return ["anisotropy"] if self.anisotropy is assumed else []

    def refuse_all_but(self, *names: str) -> None:
        """Raise InputError if an option that is not in ``names`` is set, as it would be ignored.

        Each of ``names`` is a string such as "prior", passed as an argument of its own.
        """
        given = {
            "prior": self.prior is not None,
            "delay": self.delay in (True, "shots"),
            "anisotropy": self.anisotropy is not None,
            "checkpoint": self.checkpoint is not None,
            "refine": self.refine,
            "sound_speed": self.sound_speed is not None,
        }
        if ignored := [name for name, is_given in given.items() if is_given and name not in names]:
            name = ignored[0]
            who = f"method={self.method}" if self.method else "The default method"
            raise InputError(
                f"{who} would ignore {name}; drop that, or pass "
                f"method={_TAKEN_BY.get(name, 'iterative')}."
            )


def choose_method(measurement: Measurement, options: MethodOptions) -> Method:
    """Return the imaging `Method` that ``options`` asks for, or the best for a ``measurement``.

    ``options`` holds the user's settings, as `MethodOptions`.
    """
    name, iterative = options.method, options.iterative
    if options.checkpoint is not None and name in (None, "network", "trunk"):
        return _method_for_net(_as_model(options.checkpoint), measurement, options)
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
        options.refuse_all_but(*options.anisotropy_if(False))
        return BackProjection()
    if name == "network":
        corrector = "lines" if measurement.is_line else "sections"
        is_dense = measurement.is_round and measurement.n_pairs > constants.DENSE_RING_PAIRS
        return _method_for_net(
            _load_shipped("unet-general" if is_dense else corrector), measurement, options
        )

    asks_for_iterative = (
        name == "iterative"
        or options.prior is not None
        or options.anisotropy is not None
        or options.delay in (True, False, "shots")
    )
    is_plain = not (asks_for_iterative or measurement.is_volume)
    if name == "trunk" or (options.material and is_plain):
        return _method_for_net(_load_shipped("trunk-field"), measurement, options)
    options.refuse_all_but("prior", "delay", "anisotropy")
    if is_plain and measurement.is_line:
        return _method_for_net(_load_shipped("lines"), measurement, options)
    if is_plain and (share := _corrector_share(measurement)):
        from ringtomo.inversion.methods.corrected import Corrected

        return Corrected(_load_shipped("sections"), iterative, share=share)
    return iterative


def _corrector_share(measurement: Measurement) -> float:
    """Return the share, 0 to 1, of the net's correction that a ``measurement`` gets by default.

    It falls as the pairs grow many, and is 0 if no rays cross, which the net has never met.
    """
    share = np.interp(np.log(measurement.n_pairs), np.log(constants.NET_FADE_PAIR_RANGE), [1, 0])
    return float(share) if measurement.rays_cross else 0.0


def _method_for_net(model: Any, measurement: Measurement, options: MethodOptions) -> Method:
    """Return the `Method` that images a ``measurement`` with a trained ``model``.

    ``options`` holds the user's settings, as `MethodOptions`.

    Raises:
        InputError: if the model does not suit the measurement, or would ignore an option.
    """
    from ringtomo.inversion.methods.corrected import Corrected
    from ringtomo.inversion.methods.line import CorrectedLine
    from ringtomo.trees.method import TrunkMethod

    card = model.card
    if options.method == "trunk" and card.encoder != "trunk":
        raise InputError("checkpoint is no trunk net; drop method=, which it knows.")
    draws_volumes = getattr(card.simulator, "dimensions", 2) == 3
    if draws_volumes != measurement.is_volume:
        drawn, given = ("volumes", "a section") if draws_volumes else ("sections", "a volume")
        raise InputError(f"The net draws {drawn}, and this scan is {given}; drop checkpoint=.")
    if card.layouts.lines != measurement.is_line:
        line, ring = "a refraction line", "sensors round an object"
        known, given = (ring, line) if measurement.is_line else (line, ring)
        raise InputError(f"The net is for {known}, and this scan has {given}; drop checkpoint=.")
    if card.encoder == "trunk":
        options.refuse_all_but("checkpoint", "sound_speed", *options.anisotropy_if(True))
        return TrunkMethod(model, options.sound_speed, is_delay_known=options.delay is not None)
    kind: type[NetworkMethod] = PlainNetwork
    if card.encoder == "corrector":
        kind = CorrectedLine if measurement.is_line else Corrected
    elif card.layouts.general:
        kind = GeneralNetwork
    if kind is PlainNetwork and not options.refine:
        options.refuse_all_but("checkpoint", *options.anisotropy_if(False))
    options.refuse_all_but("checkpoint", "refine", "prior", "delay", "anisotropy")
    return kind(model, options.iterative, options.refine)


def _as_model(checkpoint: Any) -> Any:
    """Return the `Model` that ``checkpoint`` stands for.

    ``checkpoint`` is a path, "pretrained:NAME" or a list of those, which is loaded; or else a
    `Model`, which is returned as it is.
    """
    from ringtomo.nets.checkpoint import load_model
    from ringtomo.nets.model import Model

    model = load_model(checkpoint) if isinstance(checkpoint, str | PathLike | list) else checkpoint
    if not isinstance(model, Model):
        raise InputError(
            f"checkpoint is a {type(model).__name__}; name a file, or pass what load_model gives."
        )
    return model


@cache
def _load_shipped(name: str) -> Any:
    """Return the net that ships under ``name``, such as "sections", loaded once.

    It is a `ShippedModel` if it has an exported graph, which runs without PyTorch; else a `Model`.
    """
    return ShippedModel(name) if name in WITH_GRAPHS else _as_model(f"pretrained:{name}")
