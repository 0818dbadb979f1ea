"""One thin entry point per command: the only code that knows Hydra."""
