"""From settings to the population of samples. No torch."""

from pathlib import Path

from ringtomo import gpu
from ringtomo.data.population import SPLITS, Population
from ringtomo.errors import InputError
from ringtomo.experiment.config.targets import instance_of
from ringtomo.physics.simulator import Simulator
from ringtomo.settings import Settings


def population(settings: Settings) -> Population:
    """The samples that the settings describe."""
    simulator = instance_of(object, settings["simulator"], "simulator")
    phantom = instance_of(object, settings["phantom"], "phantom")
    if not hasattr(simulator, "sample"):
        raise InputError("simulator._target_ must name a class with a method sample.")
    needed = ["draw", "paint"] if isinstance(simulator, Simulator) else ["draw"]
    if not all(hasattr(phantom, method) for method in needed):
        raise InputError(f"phantom._target_ must name a class that has {' and '.join(needed)}.")
    choice, accelerator = settings["data"].get("solver", "auto"), settings["trainer"]["accelerator"]
    return Population(
        simulator, phantom, settings["data"]["seed"], gpu.device_for(choice, accelerator)
    )


def sizes(settings: Settings) -> dict[str, int | None]:
    """The number of samples asked for in each split."""
    return {split: settings["data"].get(f"n_{split}", 0) for split in SPLITS}


def folder(settings: Settings) -> Path:
    """Where generated data sets are kept."""
    chosen = settings["data"]
    if chosen["dir"] is None and not chosen.get("path"):
        raise InputError("data.dir is null; name a folder, or pass data=online to store nothing.")
    return Path(str(chosen["dir"])).expanduser()
