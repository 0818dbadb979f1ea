"""``ringtomo-report DIR``: tables and plots over the runs below a folder."""

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.reporting import report


def run(config: DictConfig) -> None:
    """Write the report on the runs below the folder that the Hydra ``config`` names."""
    report(Job.current("report", config))


def main() -> None:
    """Run the console script ``ringtomo-report``."""
    launch("report", run, positional="dir")
