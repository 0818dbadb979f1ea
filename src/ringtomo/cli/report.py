"""``ringtomo-report DIR``: tables and plots over the runs below a folder."""

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.reporting import report


def job(config: DictConfig) -> None:
    report(Job.current("report", config))


def main() -> None:
    launch("report", job, positional="dir")
