"""A Lightning Trainer set up as the data modules, the schedule and the checkpoints need it."""

import logging
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import TQDMProgressBar
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment
from lightning.pytorch.strategies import DDPStrategy

from ringtomo.errors import InputError, check_integer
from ringtomo.training import tuning
from ringtomo.training.checkpoints import AtomicCheckpointIO, Checkpoints

# Lightning's advice that does not apply here.
_NOT_OUR_CONCERN = [
    ".*does not have many workers",  # on a CPU the cores are better spent on the net
    ".*dataloader is not resumable",  # the data module resumes it
    ".*smaller than the logging interval",
    ".*recommended to use `self.log",  # `Means` has already reduced over ranks
    ".*it is recommended to use `Trainer\\(devices=1",  # no sample is padded or counted twice
    ".*`LightningModule.configure_optimizers` returned `None`",
    ".*LeafSpec",
    ".*Experiment logs directory .* exists",
]


def make_trainer(folder: Path, options: dict[str, Any], callbacks: Sequence[Callback]) -> Trainer:
    """A Trainer with the given options, and no logger yet. ``precision`` may be ``auto``."""
    for message in _NOT_OUR_CONCERN:
        warnings.filterwarnings("ignore", message)
    for name in ("lightning", "lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    options = dict(options)
    if options.get("precision") == "auto":
        options["precision"] = tuning.fastest_precision(options.get("accelerator", "auto"))
    if options.get("precision") in ("16-true", "bf16-true"):
        raise InputError("The metrics need float32 data; use trainer.precision=bf16-mixed.")
    for name in ("max_epochs", "log_every_n_steps"):
        if options.get(name) is not None:
            check_integer(f"trainer.{name}", options[name], 1)
    if options.get("enable_progress_bar", True):
        callbacks = [TQDMProgressBar(refresh_rate=10), *callbacks]
    fixed: dict[str, Any] = {
        "default_root_dir": folder,
        "callbacks": list(callbacks),
        "plugins": [AtomicCheckpointIO(), *_cluster()],
        "logger": False,
        "enable_checkpointing": any(isinstance(c, Checkpoints) for c in callbacks),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        "reload_dataloaders_every_n_epochs": 1,
    }
    if int(os.environ.get("WORLD_SIZE", os.environ.get("SLURM_NTASKS", 1))) > 1:
        # Buffers are constants here, and sending the geometry's at each step would be slow.
        fixed["strategy"] = DDPStrategy(broadcast_buffers=False, gradient_as_bucket_view=True)
    try:
        trainer = Trainer(**fixed | options)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"The trainer settings are wrong: {error}") from None
    if trainer.strategy.root_device.type == "cpu":
        tuning.keep_freed_memory()
    return trainer


class SeedEachStep(Callback):
    """Makes a net's own randomness, such as dropout, a function of the step, so it resumes."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        # The general call takes a millisecond to reach devices that may not be there.
        on_cpu = pl_module.device.type == "cpu"
        seed_with = torch.default_generator.manual_seed if on_cpu else torch.manual_seed
        seed_with(hash((self._seed, trainer.global_step, trainer.global_rank)))


def _cluster() -> list[Any]:
    """Who started the ranks. Requeueing is left to submitit or to SLURM itself."""
    if "SLURM_NTASKS" not in os.environ or "TORCHELASTIC_RUN_ID" in os.environ:
        return []
    by_srun = "LOCAL_RANK" not in os.environ and int(os.environ["SLURM_NTASKS"]) > 1
    return [SLURMEnvironment(auto_requeue=False) if by_srun else LightningEnvironment()]
