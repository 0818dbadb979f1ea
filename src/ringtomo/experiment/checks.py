"""The checks of a run that need its module and its data, made just before it trains."""

import math
import sys
from pathlib import Path

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.modules import DataModule
from ringtomo.errors import InputError, check_choice
from ringtomo.experiment.config.arguments import key_of
from ringtomo.experiment.record import Record
from ringtomo.nets import checkpoint
from ringtomo.nets.card import Card
from ringtomo.nets.model import Model
from ringtomo.settings import Settings
from ringtomo.training.callbacks import StagedSchedule


def check_schedule_length(
    settings: Settings, schedule: StagedSchedule, epochs: int, stopped: dict | None
) -> None:
    """Raise InputError if training would go on after the learning rate has decayed to nothing.

    Args:
        settings: the run's settings.
        schedule: the run's stages.
        epochs: how many epochs the run is to have in all.
        stopped: the content of the checkpoint that the run resumes from, if any.
    """
    end: float = math.inf  # the epoch by which the rate has decayed
    if not settings["lr_scheduler"]["_target_"]:
        last_stage = schedule.stages[-1]
        final_rate = last_stage.final_learning_rate
        if final_rate is not None and final_rate < last_stage.learning_rate / 10:
            end = schedule.epochs
    if stopped:
        for state in stopped.get("lr_schedulers") or ():
            steps_per_epoch = 1
            if settings["lr_scheduler"].get("interval") == "step":
                steps_per_epoch = stopped["global_step"] / (stopped["epoch"] + 1)
            scheduler_steps = state.get("T_max", state.get("total_steps", math.inf))
            planned = checkpoint.card_of(stopped).run["settings"]["trainer"].get("max_epochs")
            end = max(scheduler_steps / steps_per_epoch, planned or schedule.epochs)
    if epochs > end:
        remedy = "a new run from its weights with weights=" if stopped else "a longer schedule"
        raise InputError(
            f"The learning rate falls to nothing by epoch {end:.0f}, so "
            f"trainer.max_epochs={epochs} would not go on learning; start {remedy}."
        )


def data_file_digest(data: object) -> str | None:
    """Return the digest of the file that the data module ``data`` reads, or None.

    That is the file which the setting ``data.path`` names.
    """
    source = getattr(data, "source", None)
    return source.digest() if isinstance(source, DataFile) else None


def check_same_data(now: Card, stopped: Card, data: object) -> None:
    """Raise InputError if a resumed run has other samples than the stopped run had.

    Contents are compared and not paths, since the data file or the speed maps may have moved.

    Args:
        now: the card of the resumed run's model.
        stopped: the card in the stopped run's checkpoint.
        data: the resumed run's data module.
    """
    digest = now.run["data_digest"]
    before = stopped.run.get("data_digest")
    path = stopped.run["settings"]["data"].get("path")
    if path and not before and isinstance(data, DataModule):  # its release kept no digest
        before = DataFile(path, type(data.simulator)).digest() if Path(path).is_file() else digest
    advice = "give its own, or start a new run from its weights with weights=."
    if before != digest:
        raise InputError(
            f"data.path holds other samples than the stopped run learned from; {advice}"
        )
    if stopped.maps is not None and sorted(stopped.maps) != sorted(now.maps or ()):
        raise InputError(
            f"phantom.path holds other maps than the stopped run learned from; {advice}"
        )


def check_views_apply(record: Record, model: Model) -> None:
    """Raise InputError if a run overrides ``model.views`` for a ``model`` that has no views.

    ``record`` is the run's record, a dict that lists its overrides. Views are rotated and mirrored
    copies of an input, over which a model averages its output.
    """
    if not model.encoder.has_views and "model.views" in map(key_of, record["overrides"]):
        raise InputError("This model has no choice of views; drop model.views.")


def warn_of_unused_additions(settings: Settings, model: Model, data: object) -> None:
    """Print a warning for each ``additions`` switch that is turned off to no effect.

    These switches are our additions to the paper's method, such as skip connections.

    Args:
        settings: the run's settings.
        model: the run's model.
        data: the run's data module.
    """
    check_choice("additions.scale", settings["additions"]["scale"], [True, False])
    showing = getattr(data, "showing", None)
    has_scales = hasattr(model, "delay_scale")
    for name, is_on in settings["additions"].items():
        has_effect = name == "skip" or hasattr(showing, name) or has_scales
        if not is_on and not has_effect:
            print(f"warning: additions.{name} has no effect on this net.", file=sys.stderr)
