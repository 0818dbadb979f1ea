"""What a run refuses or warns of once its pieces are built, and before it trains."""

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


def require_a_rate(
    settings: Settings, schedule: StagedSchedule, epochs: int, stopped: dict | None
) -> None:
    """Refuse to train on past the end of a rate that was made to fall to nothing by then."""
    end: float = math.inf
    if (
        not settings["lr_scheduler"]["_target_"]
        and (final := schedule.stages[-1].final_learning_rate) is not None
    ):
        end = schedule.epochs if final < schedule.stages[-1].learning_rate / 10 else end
    for state in (stopped or {}).get("lr_schedulers") or ():
        by_step = settings["lr_scheduler"].get("interval") == "step"
        each = (stopped or {})["global_step"] / ((stopped or {})["epoch"] + 1) if by_step else 1
        planned = checkpoint.card_of(stopped or {}).run["settings"]["trainer"].get("max_epochs")
        end = max(
            state.get("T_max", state.get("total_steps", math.inf)) / each,
            planned or schedule.epochs,
        )
    if epochs > end:
        longer = "a new run from its weights with weights=" if stopped else "a longer schedule"
        raise InputError(
            f"The learning rate falls to nothing by epoch {end:.0f}, so "
            f"trainer.max_epochs={epochs} would not go on learning; start {longer}."
        )


def digest_of(data: object) -> str | None:
    """That of the file which the user gave as data, if any."""
    source = getattr(data, "source", None)
    return source.digest() if isinstance(source, DataFile) else None


def require_the_same_data(now: Card, stopped: Card, data: object) -> None:
    """Refuse to go on with other samples. Their file or their maps may have moved."""
    digest, before = now.run["data_digest"], stopped.run.get("data_digest")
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


def require_views(record: Record, model: Model) -> None:
    """Refuse a number of views that was typed for a model which has none."""
    if not model.encoder.has_views and "model.views" in map(key_of, record["overrides"]):
        raise InputError("This model has no choice of views; drop model.views.")


def warn_of_idle_additions(settings: Settings, model: Model, data: object) -> None:
    """Name each addition that was switched off where it does not apply."""
    check_choice("additions.scale", settings["additions"]["scale"], [True, False])
    showing, has_scales = getattr(data, "showing", None), hasattr(model, "delay_scale")
    for name, is_on in settings["additions"].items():
        if not (is_on or name == "skip" or hasattr(showing, name) or has_scales):
            print(f"warning: additions.{name} has no effect on this net.", file=sys.stderr)
