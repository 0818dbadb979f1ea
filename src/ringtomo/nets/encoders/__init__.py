"""Encoders: from times on an acquisition to a net's input, and from its output to a medium."""

from functools import cache
from importlib import import_module

from ringtomo.errors import check_choice
from ringtomo.nets.encoders.base import Encoder

# A card names one of these, so that a checkpoint imports no other code. Each has an ENCODER.
_MODULES = {
    "corrector": "ringtomo.inversion.corrector.encoder",
    "ring": "ringtomo.nets.encoders.ring",
    "times": "ringtomo.nets.encoders.times",
    "trunk": "ringtomo.trees.encoder",
    "unrolled": "ringtomo.nets.encoders.unrolled",
}


@cache
def find(name: str | None) -> Encoder:
    """Return the `Encoder` called ``name``, which converts between a model's data and its net.

    For None it is the base `Encoder`, which just calls the net.
    """
    if name is None:
        return Encoder()
    check_choice("The checkpoint's encoder", name, _MODULES)
    return import_module(_MODULES[name]).ENCODER
