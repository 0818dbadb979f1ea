"""Hydra configs, shipped as ``ringtomo.conf``."""
