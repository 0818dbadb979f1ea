"""``ringtomo-generate``: simulate a data set into one HDF5 file."""

from omegaconf import DictConfig

from ringtomo.cli.launch import launch
from ringtomo.experiment import commands
from ringtomo.experiment.config.job import Job


def run(config: DictConfig) -> None:
    """Simulate the data set that the Hydra ``config`` describes, into its HDF5 file."""
    commands.generate(Job.current("generate", config))


def main() -> None:
    """Run the console script ``ringtomo-generate``."""
    launch("generate", run)
