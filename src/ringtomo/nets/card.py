"""A model's card: what it is, and what it has met in training. This needs no PyTorch."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ringtomo.errors import InputError, check_integer
from ringtomo.physics.acquisition import LayoutLimits
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import Simulator

FIXED_RIGS = (Simulator, RigSimulator)
"""The simulators whose sensors never move, and which a card therefore records."""


@dataclass(frozen=True)
class Card:
    """A model card: what a model is and what it was trained on, in plain values."""

    task: str
    net_class: str  # its dotted name
    net_arguments: dict[str, Any]
    _: KW_ONLY
    encoder: str | None = None
    simulator: Any = None  # one of FIXED_RIGS
    layouts: LayoutLimits = field(default_factory=LayoutLimits)
    noise: Instrument = field(default_factory=Instrument)
    contrast: tuple[float, float] = (0.0, 0.0)  # range of the training perturbations
    fbp_epsilon: float | None = None  # what the baseline chose on this run's validation data
    views: int = 1  # how many symmetric views are averaged outside training
    draws: int = 1  # how often a net that samples is called outside training
    maps: list[int] | None = None  # the digests of any of the user's maps that it learned from
    run: dict[str, Any] = field(default_factory=dict)  # its id, overrides and settings

    def __post_init__(self) -> None:
        check_integer("model.views", self.views, 1, 64)
        check_integer("model.draws", self.draws, 1, 1024)


def card_of(content: dict[str, Any]) -> Card:
    """Return the `Card` (what a model is and was trained on) in the checkpoint dict ``content``."""
    stored = {k: v for k, v in content["ringtomo"].items() if k != "format_version"}
    try:
        if kind := stored.pop("simulated_by"):
            simulator_classes = {rig.__name__: rig for rig in FIXED_RIGS}
            stored["simulator"] = simulator_classes[kind](**stored["simulator"])
        stored |= {
            "layouts": LayoutLimits(**stored["layouts"]),
            "noise": Instrument(**stored["noise"]),
        }
        return Card(**stored)
    except (KeyError, TypeError) as error:
        raise InputError(f"The checkpoint's card is damaged ({error}); copy it again.") from None
