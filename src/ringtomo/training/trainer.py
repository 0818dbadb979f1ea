"""A Lightning Trainer set up for a run folder, on whatever devices the job has."""

import logging
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies import DDPStrategy

from ringtomo.errors import InputError, check_arguments, check_integer
from ringtomo.nets import checkpoint
from ringtomo.training import tuning

# Patterns of Lightning's warnings that do not apply here.
_IGNORED_WARNINGS = [
    ".*dataloader is not resumable",  # the data module resumes it
    ".*smaller than the logging interval",
    ".*recommended to use `self.log",  # the module has already reduced over ranks
    ".*it is recommended to use `Trainer\\(devices=1",  # no sample is padded or counted twice
    ".*`srun` command is available",
    ".*LeafSpec",
    ".*`broadcast_buffers` is deprecated",  # torch 2.9 lacks its successor
    ".*Experiment logs directory .* exists",
]


def make_trainer(folder: Path, options: dict[str, Any], callbacks: Sequence[Callback]) -> Trainer:
    """Build and return a Lightning Trainer for a run, with no logger.

    Raises InputError if an option is wrong.

    Args:
        folder: the run's folder.
        options: a dict of the Trainer's keyword arguments, in which ``precision`` may be ``auto``.
        callbacks: the Lightning callbacks.
    """
    for message in _IGNORED_WARNINGS:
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
    bars = [c for c in callbacks if isinstance(c, ProgressBar)]  # the last replaces the others
    unused_bars = bars[:-1] if options.pop("enable_progress_bar", True) else bars
    callbacks = [callback for callback in callbacks if callback not in unused_bars]
    plugins = options.pop("plugins", None) or []
    if not isinstance(plugins, list):
        plugins = [plugins]
    defaults: dict[str, Any] = {
        "default_root_dir": folder,
        "callbacks": list(callbacks),
        "plugins": [_AtomicIO(), *_cluster_plugins(), *plugins],
        "logger": False,
        "enable_checkpointing": any(isinstance(c, Checkpoint) for c in callbacks),
        "enable_progress_bar": any(isinstance(c, ProgressBar) for c in callbacks),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
    }
    if int(os.environ.get("WORLD_SIZE", 1)) > 1:
        # Buffers are constants here, and sending the geometry's at each step would be slow.
        defaults["strategy"] = DDPStrategy(broadcast_buffers=False, gradient_as_bucket_view=True)
    check_arguments("trainer", Trainer, options)
    try:
        trainer = Trainer(**defaults | options)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"The trainer settings are wrong: {error}") from None
    tuning.keep_freed_memory()
    return trainer


class _AtomicIO(TorchCheckpointIO):
    """Saves checkpoints atomically, so that a kill during a save leaves the previous one."""

    def save_checkpoint(
        self, content: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        """Write ``content``, a checkpoint's dict, to the file at ``path``, atomically.

        ``storage_options`` is not used.
        """
        checkpoint.write(content, Path(path))


def _cluster_plugins() -> list[Any]:
    """Return a list of plugins that keep Lightning from reading SLURM's variables, if any are set.

    By then the ranks are known, in torch's own variables.
    """
    in_slurm = "SLURM_NTASKS" in os.environ and "TORCHELASTIC_RUN_ID" not in os.environ
    return [LightningEnvironment()] if in_slurm else []
