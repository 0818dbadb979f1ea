"""The callbacks that ``conf/callbacks`` names. Each works under any Lightning Trainer."""

from ringtomo.training.callbacks.answers import KeepAnswers
from ringtomo.training.callbacks.checkpoints import Checkpoints
from ringtomo.training.callbacks.guard import Guard
from ringtomo.training.callbacks.monitors import Pictures, Progress, Throughput
from ringtomo.training.callbacks.schedule import SeedEachStep, Stage, StagedSchedule

__all__ = [
    "Checkpoints",
    "Guard",
    "KeepAnswers",
    "Pictures",
    "Progress",
    "SeedEachStep",
    "Stage",
    "StagedSchedule",
    "Throughput",
]
