"""From a scan to a tomogram, by one of three methods."""

from ringtomo.inversion.methods import reconstruct
from ringtomo.inversion.tomogram import Tomogram

__all__ = ["Tomogram", "reconstruct"]
