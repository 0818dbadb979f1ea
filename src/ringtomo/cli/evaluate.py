"""``ringtomo-evaluate``: test a checkpoint on its own test data, or on any other."""

from functools import partial

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment import commands, resume
from ringtomo.experiment.config.job import Job


def job(config: DictConfig) -> float:
    return commands.evaluate(Job.current("evaluate", config)).score("test")


def main() -> None:
    launch("evaluate", job, positional="checkpoint", amend=partial(resume.replay, "evaluate"))
