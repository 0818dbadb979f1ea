"""Grids, acquisitions, media, their solvers, instruments and simulators. No torch."""
