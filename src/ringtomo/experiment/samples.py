"""Building the source of a run's samples, and their augmentation, from its settings. No torch."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from ringtomo import gpu
from ringtomo.data.hdf5 import DataFile
from ringtomo.data.population import SPLITS, InputPreparer, Population
from ringtomo.data.rig_file import RigFile
from ringtomo.data.showing import ScanShowing, Showing
from ringtomo.errors import InputError, check_integer
from ringtomo.experiment.config.targets import find, find_class, instance_of, parameters
from ringtomo.physics.instrument import Noise
from ringtomo.physics.phantoms.parts import without_learned_maps
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import Simulator
from ringtomo.settings import Settings

_CORRECTOR = "ringtomo.training.corrector.CorrectorModule"


def sample_source(
    settings: Settings, learned: Collection[int] | None = None
) -> Population | DataFile:
    """Return the source of a run's samples: the `DataFile` ``data.path``, or else a `Population`.

    Args:
        settings: the run's settings.
        learned: for a test alone, the digests of the user's speed maps that the net was trained on.
            A population, which simulates its samples, leaves those maps out.
    """
    data = settings["data"]
    if not data.get("path"):
        return population(settings, learned)
    simulator_class = find_class(settings["simulator"].get("_target_"), "simulator._target_")
    if data.get("width") is None:  # the file stands for the phantom and the simulator
        return DataFile(str(data["path"]), simulator_class)
    if not issubclass(simulator_class, RigSimulator):
        raise InputError("data.width is for a rig; add experiment=custom acquisition.like=SCAN.")
    rig = instance_of(RigSimulator, settings["simulator"], "simulator")
    return RigFile(str(data["path"]), rig, data["width"], data.get("axes"), data.get("centre"))


def population(settings: Settings, learned: Collection[int] | None = None) -> Population:
    """Build the `Population` of simulated samples from a run's simulator and phantom settings.

    Args:
        settings: the run's settings.
        learned: for a test alone, the digests of the user's speed maps that the net was trained on.
            All other maps are then tested.
    """
    simulator = instance_of(object, settings["simulator"], "simulator")
    phantom = instance_of(object, settings["phantom"], "phantom")
    if learned is not None:
        phantom = without_learned_maps(phantom, learned)
    if not hasattr(simulator, "sample"):
        raise InputError("simulator._target_ must name a class with a method sample.")
    needed = ["draw", "paint"] if isinstance(simulator, Simulator) else ["draw"]
    if not all(hasattr(phantom, method) for method in needed):
        raise InputError(f"phantom._target_ must name a class that has {' and '.join(needed)}.")
    data, trainer = settings["data"], settings["trainer"]
    gpus = gpu.solver_devices(
        data.get("solver", "auto"), trainer["accelerator"], trainer["devices"]
    )
    preparation = build_preparation(settings, simulator)
    return Population(simulator, phantom, data["seed"], gpus or None, preparation)


def build_showing(settings: Settings, simulator: object) -> Showing:
    """Build a run's `Showing`: the noise and augmentation that a sample gets in each batch.

    ``settings`` are the run's, and ``simulator`` is the one that makes its samples.
    """
    node, data = settings["showing"], settings["data"]
    noise = Noise(
        settings["noise"],
        data["dropped_sensors"],
        data["dropped_pairs"],
        kept_sensors=data.get("kept_sensors") or 0,
    )
    if isinstance(simulator, Simulator | RigSimulator):
        noise.kept(simulator.n_sensors)  # raises if more sensors are to be kept than there are
    accepted = parameters(find(node.get("_target_"), "showing._target_"))
    if noise and "noise" not in accepted:
        raise InputError(
            f"{node['_target_']} takes no noise= or data.dropped_*; set its faults under showing."
        )
    # These go to the showing alone, since an object inside it may have a `noise` of its own.
    offered = {"simulator": simulator, "noise": noise, **settings["additions"]}
    arguments = {key: value for key, value in offered.items() if key in accepted}
    return instance_of(Showing, arguments | node, "showing")


def build_preparation(settings: Settings, simulator: Any) -> InputPreparer | None:
    """Build the `InputPreparer` that computes the corrector net's input features for each sample.

    ``settings`` are the run's, and ``simulator`` is the one that makes its samples. The result is
    None unless the run trains or tests the corrector on 2-D scans.
    """
    model = settings["model"]
    if model["module"]["_target_"] != _CORRECTOR or getattr(simulator, "dimensions", None) != 2:
        return None
    from ringtomo.inversion.corrector.preparation import Preparation

    showing = build_showing(settings, simulator)
    size = model["net"].get("size", Preparation.size)
    check_integer("model.net.size", size, 8, 256)
    return Preparation(showing.faults, size) if isinstance(showing, ScanShowing) else None


def requested_sizes(settings: Settings) -> dict[str, int | None]:
    """Return a dict of how many samples a run's ``settings`` ask for, by split.

    A count of None means the default.
    """
    return {split: settings["data"].get(f"n_{split}", 0) for split in SPLITS}


def data_folder(settings: Settings) -> Path:
    """Return the folder for generated data sets, which is ``data.dir`` in a run's ``settings``."""
    folder = settings["data"].get("dir")
    if folder is None:
        raise InputError("data.dir is null; name a folder, or pass data=online to store nothing.")
    return Path(str(folder)).expanduser()
