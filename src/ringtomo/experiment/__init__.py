"""Running an experiment from its config: the code behind the commands and ``ringtomo.train``."""
