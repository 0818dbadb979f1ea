"""Learned traveltime tomography for rings of sensors.

The names below are the public API. Each is imported on first use, so that ``import ringtomo``
is instant and only those who use a network pay for PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ringtomo.errors import InputError

if TYPE_CHECKING:
    from ringtomo.data.modules import HDF5DataModule, OnlineDataModule
    from ringtomo.data.population import Population
    from ringtomo.data.ring import RingShowing
    from ringtomo.experiment.api import evaluate, generate, train
    from ringtomo.exporting import export
    from ringtomo.imaging.reconstruction import reconstruct
    from ringtomo.imaging.tomogram import Tomogram
    from ringtomo.nets.checkpoint import load_model
    from ringtomo.nets.model import new_model
    from ringtomo.physics.eikonal import traveltimes
    from ringtomo.physics.instrument import Noise
    from ringtomo.physics.simulator import Simulator
    from ringtomo.scans import Scan, read_scan
    from ringtomo.traces.picking import pick
    from ringtomo.training.callbacks import Stage, StagedSchedule
    from ringtomo.training.ring import FBPModule, ForwardModule, InverseModule
    from ringtomo.trees.page.writing import write_page

__all__ = [
    "FBPModule",
    "ForwardModule",
    "HDF5DataModule",
    "InputError",
    "InverseModule",
    "Noise",
    "OnlineDataModule",
    "Population",
    "RingShowing",
    "Scan",
    "Simulator",
    "Stage",
    "StagedSchedule",
    "Tomogram",
    "evaluate",
    "export",
    "generate",
    "load_model",
    "new_model",
    "pick",
    "read_scan",
    "reconstruct",
    "train",
    "traveltimes",
    "write_page",
]

_HOMES = {
    "FBPModule": "ringtomo.training.ring",
    "ForwardModule": "ringtomo.training.ring",
    "HDF5DataModule": "ringtomo.data.modules",
    "InverseModule": "ringtomo.training.ring",
    "Noise": "ringtomo.physics.instrument",
    "OnlineDataModule": "ringtomo.data.modules",
    "Population": "ringtomo.data.population",
    "RingShowing": "ringtomo.data.ring",
    "Scan": "ringtomo.scans",
    "Simulator": "ringtomo.physics.simulator",
    "Stage": "ringtomo.training.callbacks",
    "StagedSchedule": "ringtomo.training.callbacks",
    "Tomogram": "ringtomo.imaging.tomogram",
    "evaluate": "ringtomo.experiment.api",
    "export": "ringtomo.exporting",
    "generate": "ringtomo.experiment.api",
    "load_model": "ringtomo.nets.checkpoint",
    "new_model": "ringtomo.nets.model",
    "pick": "ringtomo.traces.picking",
    "read_scan": "ringtomo.scans",
    "reconstruct": "ringtomo.imaging.reconstruction",
    "train": "ringtomo.experiment.api",
    "traveltimes": "ringtomo.physics.eikonal",
    "write_page": "ringtomo.trees.page.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ringtomo' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
