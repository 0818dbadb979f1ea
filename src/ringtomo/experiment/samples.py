"""From settings to the population of samples. No torch."""

from pathlib import Path
from typing import Any

from ringtomo import gpu
from ringtomo.data.population import SPLITS, Population, Prepares
from ringtomo.data.showing import ScanShowing, Showing
from ringtomo.errors import InputError, check_integer
from ringtomo.experiment.config.targets import find, instance_of, parameters
from ringtomo.physics.instrument import Noise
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
    device, preparation = gpu.device_for(choice, accelerator), _preparation(settings, simulator)
    return Population(simulator, phantom, settings["data"]["seed"], device, preparation)


def showing(settings: Settings, simulator: object) -> Showing:
    """What the settings would have happen to a sample each time that it is shown."""
    node, chosen = settings["showing"], settings["data"]
    noise = Noise(settings["noise"], chosen["dropped_sensors"], chosen["dropped_pairs"])
    offered = {"simulator": simulator, "noise": noise, **settings["additions"]}
    # Offered to the showing alone, since what is inside it may have a `noise` of its own.
    taken = parameters(find(node.get("_target_"), "showing._target_"))
    if noise and "noise" not in taken:
        raise InputError(
            f"{node['_target_']} takes no noise= or data.dropped_*; set its faults under showing."
        )
    return instance_of(Showing, {k: v for k, v in offered.items() if k in taken} | node, "showing")


def _preparation(settings: Settings, simulator: Any) -> Prepares | None:
    """The corrector's, if the samples are sections for it or for a user's net in its place."""
    net = settings["model"]["net"]
    is_for_it = net["_target_"] == "ringtomo.nets.CorrectorNet" or (
        getattr(simulator, "encoder", None) == "corrector"
        and not str(net["_target_"]).startswith("ringtomo.")
    )
    if not is_for_it or getattr(simulator, "dimensions", None) != 2:
        return None
    from ringtomo.inversion.corrector.preparation import SIZE, Preparation

    shown = showing(settings, simulator)
    check_integer("model.net.size", size := net.get("size", SIZE), 8, 256)
    return Preparation(shown.faults, size) if isinstance(shown, ScanShowing) else None


def sizes(settings: Settings) -> dict[str, int | None]:
    """The number of samples asked for in each split."""
    return {split: settings["data"].get(f"n_{split}", 0) for split in SPLITS}


def folder(settings: Settings) -> Path:
    """Where generated data sets are kept."""
    chosen = settings["data"]
    if chosen["dir"] is None and not chosen.get("path"):
        raise InputError("data.dir is null; name a folder, or pass data=online to store nothing.")
    return Path(str(chosen["dir"])).expanduser()
