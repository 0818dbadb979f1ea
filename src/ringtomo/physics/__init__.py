"""Geometry, the eikonal solver, the linearised operator, phantoms and noise. No torch."""
