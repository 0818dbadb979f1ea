"""Measured scans: the `Scan` type, and reading one from a file."""

from ringtomo.scans.scan import Scan

__all__ = ["Scan"]
