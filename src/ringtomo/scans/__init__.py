"""Measured scans: the `Scan` type, and reading one from a file."""

from ringtomo.scans.raw import About
from ringtomo.scans.reading import file_format, read_scan
from ringtomo.scans.scan import Scan

__all__ = ["About", "Scan", "file_format", "read_scan"]
