"""Plain ``nn.Module``s, and loading one from a checkpoint. No Lightning, no Hydra."""
