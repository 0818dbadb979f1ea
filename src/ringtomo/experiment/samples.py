"""From settings to the population of samples. No torch."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from ringtomo import gpu
from ringtomo.data.hdf5 import DataFile
from ringtomo.data.population import SPLITS, Population, Prepares
from ringtomo.data.rig_file import RigFile
from ringtomo.data.showing import ScanShowing, Showing
from ringtomo.errors import InputError, check_integer
from ringtomo.experiment.config.targets import find, find_class, instance_of, parameters
from ringtomo.physics.instrument import Noise
from ringtomo.physics.phantoms.parts import held_out
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import Simulator
from ringtomo.settings import Settings

_CORRECTOR = "ringtomo.training.corrector.CorrectorModule"


def source(settings: Settings, learned: Collection[int] | None = None) -> Population | DataFile:
    """The file that the settings name, or else their `population`."""
    chosen = settings["data"]
    if not chosen.get("path"):
        return population(settings, learned)
    maker = find_class(settings["simulator"].get("_target_"), "simulator._target_")
    if chosen.get("width") is None:  # the file stands for the phantom and the simulator
        return DataFile(str(chosen["path"]), maker)
    if not issubclass(maker, RigSimulator):
        raise InputError("data.width is for a rig; add experiment=custom acquisition.like=SCAN.")
    rig = instance_of(RigSimulator, settings["simulator"], "simulator")
    return RigFile(str(chosen["path"]), rig, *map(chosen.get, ("width", "axes", "centre")))


def population(settings: Settings, learned: Collection[int] | None = None) -> Population:
    """The samples that the settings describe.

    For a test alone, ``learned`` are the digests of the user's maps that the net has learned from.
    All other maps are then tested.
    """
    simulator = instance_of(object, settings["simulator"], "simulator")
    phantom = instance_of(object, settings["phantom"], "phantom")
    phantom = phantom if learned is None else held_out(phantom, learned)
    if not hasattr(simulator, "sample"):
        raise InputError("simulator._target_ must name a class with a method sample.")
    needed = ["draw", "paint"] if isinstance(simulator, Simulator) else ["draw"]
    if not all(hasattr(phantom, method) for method in needed):
        raise InputError(f"phantom._target_ must name a class that has {' and '.join(needed)}.")
    chosen, trainer = settings["data"], settings["trainer"]
    gpus = gpu.devices_for(chosen.get("solver", "auto"), trainer["accelerator"], trainer["devices"])
    return Population(
        simulator, phantom, chosen["seed"], gpus or None, preparation(settings, simulator)
    )


def showing(settings: Settings, simulator: object) -> Showing:
    """What the settings would have happen to a sample each time that it is shown."""
    node, chosen = settings["showing"], settings["data"]
    gaps, kept = (chosen["dropped_sensors"], chosen["dropped_pairs"]), chosen.get("kept_sensors")
    noise = Noise(settings["noise"], *gaps, kept_sensors=kept or 0)
    if isinstance(simulator, Simulator | RigSimulator):
        noise.kept(simulator.n_sensors)  # which refuses more than there are
    offered = {"simulator": simulator, "noise": noise, **settings["additions"]}
    # Offered to the showing alone, since what is inside it may have a `noise` of its own.
    taken = parameters(find(node.get("_target_"), "showing._target_"))
    if noise and "noise" not in taken:
        raise InputError(
            f"{node['_target_']} takes no noise= or data.dropped_*; set its faults under showing."
        )
    return instance_of(Showing, {k: v for k, v in offered.items() if k in taken} | node, "showing")


def preparation(settings: Settings, simulator: Any) -> Prepares | None:
    """What computes the corrector's input, if the settings train or test it on sections."""
    model = settings["model"]
    if model["module"]["_target_"] != _CORRECTOR or getattr(simulator, "dimensions", None) != 2:
        return None
    from ringtomo.inversion.corrector.preparation import Preparation

    shown, size = showing(settings, simulator), model["net"].get("size", Preparation.size)
    check_integer("model.net.size", size, 8, 256)
    return Preparation(shown.faults, size) if isinstance(shown, ScanShowing) else None


def sizes(settings: Settings) -> dict[str, int | None]:
    """The number of samples asked for in each split."""
    return {split: settings["data"].get(f"n_{split}", 0) for split in SPLITS}


def folder(settings: Settings) -> Path:
    """Where generated data sets are kept."""
    chosen = settings["data"]
    if chosen.get("dir") is None:
        raise InputError("data.dir is null; name a folder, or pass data=online to store nothing.")
    return Path(str(chosen["dir"])).expanduser()
