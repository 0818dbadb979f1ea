"""Waveforms: `reading` reads them from a recorder's files, and `picking` finds their arrivals.

This module imports neither, so that telling waveforms from picks loads no SciPy or matplotlib.
"""
