"""LightningModules, metrics and callbacks."""
