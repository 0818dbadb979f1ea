"""``ringtomo-evaluate``: test a checkpoint on its own test data, or on any other."""

from functools import partial

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment import commands, resume
from ringtomo.experiment.config.job import Job


def run(config: DictConfig) -> float:
    """Test the checkpoint that the Hydra ``config`` names, and return its headline test score."""
    return commands.evaluate(Job.current("evaluate", config)).score("test")


def main() -> None:
    """Run the console script ``ringtomo-evaluate``."""
    launch("evaluate", run, positional="checkpoint", amend=partial(resume.replay, "evaluate"))
