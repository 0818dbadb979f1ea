"""Measured scans: the `Scan` type, and reading one from a file."""

from ringtomo.scans.reading import read_scan
from ringtomo.scans.scan import Scan

__all__ = ["Scan", "read_scan"]
