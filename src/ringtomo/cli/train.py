"""``ringtomo-train``: fit a model, then test its best checkpoint."""

from functools import partial

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment import commands, resume
from ringtomo.experiment.config.job import Job


def run(config: DictConfig) -> float:
    """Train as the Hydra ``config`` says, and return the best validation score, to guide a search.

    A method that is not validated returns its test score.
    """
    result = commands.train(Job.current("train", config))
    return result.score("val" if result.was_validated else "test")


def main() -> None:
    """Run the console script ``ringtomo-train``."""
    launch("train", run, amend=partial(resume.replay, "train"))
