"""Simulated example scans, shipped as ``ringtomo.examples``."""
