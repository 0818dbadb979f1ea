"""``ringtomo-train``: fit a model, then test its best checkpoint."""

from functools import partial

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment import commands, resume
from ringtomo.experiment.config.job import Job


def job(config: DictConfig) -> float:
    """Train once. The result, the best validation score, is what guides a search."""
    result = commands.train(Job.current("train", config))
    return result.score("val" if result.was_validated else "test")


def main() -> None:
    launch("train", job, amend=partial(resume.replay, "train"))
