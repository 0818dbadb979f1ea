"""Reading and writing checkpoints, which hold only tensors and plain values and run no code.

A checkpoint is Lightning's dictionary with one more entry, ``ringtomo``: the format version and
the model's `Card`. The model's weights are under ``state_dict``, prefixed with ``model.``.
"""

import io
import os
import pickle
import warnings
import zipfile
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import nn

from ringtomo import nets, upgrades
from ringtomo.errors import InputError
from ringtomo.files import atomic
from ringtomo.nets.card import Card, card_of
from ringtomo.nets.model import Model, class_name
from ringtomo.nets.shipped import PRETRAINED
from ringtomo.settings import is_under

FORMAT_VERSION = 2

Checkpoint = dict[str, Any]
Location = str | os.PathLike[str]


def load_model(
    checkpoint: Location | Sequence[Location],
    net_class: type[nn.Module] | None = None,
    *,
    views: int | None = None,
    draws: int | None = None,
    trust: Sequence[str] = (),
) -> Model:
    """Load a trained model, on the CPU and in evaluation mode.

    ``model.card`` says what it was trained for.

    Args:
        checkpoint: a file, a run folder for its best one, or ``pretrained:NAME``. A list of them
            gives an ensemble.
        net_class: the net's class, if it is from outside this package.
        views: how many rotated and mirrored views to average; by default as in training.
        draws: how often to call a net that samples; by default as in training.
        trust: modules from which the checkpoint may import its net's class.
    """
    if isinstance(checkpoint, str | os.PathLike):
        return _load_one_model(checkpoint, net_class, views, draws, trust)
    if not checkpoint:
        raise InputError("The list of checkpoints is empty; name one or more.")
    first, *others = (
        _load_one_model(location, net_class, views, draws, trust) for location in checkpoint
    )
    for other, name in zip(others, checkpoint[1:], strict=True):
        other.require(first.card.simulator, str(name))
        if _ensemble_signature(other) != _ensemble_signature(first):
            raise InputError(
                f"{name} takes or gives other arrays than {checkpoint[0]}; make an ensemble of "
                "nets of one kind and size."
            )
    first.peers.extend(others)
    return first


def _ensemble_signature(model: Model) -> tuple[object, ...]:
    """Return a ``model``'s (task, encoder name, grid size), which an ensemble's members share."""
    size = getattr(model.net, "size", 40) if model.encoder.takes_scans else None
    return model.card.task, model.card.encoder, size


def _resolve_net_class(name: str, checkpoint: Location, trust: Sequence[str]) -> type[nn.Module]:
    """Return the net class with a dotted ``name``, if it is built in or from a trusted module.

    ``trust`` names the trusted modules, and InputError is raised for any other. ``checkpoint`` is
    the file that names the class, for the error messages.
    """
    exported = [getattr(nets, export) for export in nets.__all__]
    built_in = {class_name(net): net for net in exported}
    module, _, attribute = name.rpartition(".")
    if name in built_in:
        return built_in[name]
    if not is_under(module, trust):
        raise InputError(
            f"{checkpoint} names the foreign class {name!r}, and a file may not import code; if "
            f"you trust it, pass trust=[{module}], or name the class: as model.net._target_= to "
            "evaluate, and otherwise as net_class=."
        )
    try:
        net_class = getattr(import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise InputError(f"{name} cannot be imported ({error}); put it on PYTHONPATH.") from None
    if not (isinstance(net_class, type) and issubclass(net_class, nn.Module)):
        raise InputError(f"{checkpoint} names {name}, which is no net; use another checkpoint.")
    return net_class


def _load_one_model(
    checkpoint: Location,
    net_class: type[nn.Module] | None,
    views: int | None,
    draws: int | None,
    trust: Sequence[str],
) -> Model:
    """Load one checkpoint, and return its `Model` in evaluation mode.

    Args:
        checkpoint: a file, a run folder for its best one, or ``pretrained:NAME``.
        net_class: the net's class, or None for the one that the checkpoint names.
        views: how many rotated and mirrored views to average, or None for as in training.
        draws: how often to call a net that samples, or None for as in training.
        trust: modules from which the checkpoint may import its net's class.
    """
    content = read(checkpoint)
    card = card_of(content)
    net_class = net_class or _resolve_net_class(card.net_class, checkpoint, trust)
    if views is not None:
        card = replace(card, views=views)
    if draws is not None:
        card = replace(card, draws=draws)
    model = Model(net_class, card)
    if card.views != card_of(content).views and not model.encoder.has_views:
        raise InputError(f"{checkpoint} has no choice of views; drop that setting.")
    if not _try_load_weights(model, content):
        raise InputError(
            f"The weights in {checkpoint} do not fit {class_name(net_class)}; "
            f"they were trained for {card.net_class} as it then was."
        )
    return model.eval()


def load_weights(model: Model, content: Checkpoint) -> bool:
    """Load weights from the checkpoint dict ``content`` into a ``model``; return whether they fit.

    The data's scales come with them. The model is unchanged if they are for another net class, or
    have other shapes.
    """
    return card_of(content).net_class == model.card.net_class and _try_load_weights(model, content)


def _try_load_weights(model: Model, content: Checkpoint) -> bool:
    """Load weights from the checkpoint dict ``content`` into a ``model``; return whether they fit.

    If they do not, the model keeps its own.
    """
    stored = content["state_dict"].items()
    weights = {k.removeprefix("model."): v for k, v in stored if str(k).startswith("model.")}
    before = deepcopy(model.state_dict())
    try:
        model.load_state_dict(weights)
    except RuntimeError:
        model.load_state_dict(before)  # or it would keep the part that fitted
        return False
    return True


def locate(checkpoint: str | os.PathLike[str], in_folder: str = "best.ckpt") -> Path:
    """Return the path of the file that ``checkpoint`` stands for.

    ``checkpoint`` is a file's path, a run folder, or ``pretrained:NAME``. In a run folder, the file
    named ``in_folder`` is taken. Raises InputError if there is none.
    """
    name = os.fspath(checkpoint)
    if name.startswith("pretrained:"):
        shipped = {f"pretrained:{file.stem}": file for file in sorted(PRETRAINED.glob("*.ckpt"))}
        if name not in shipped:
            raise InputError(f"There is no {name}; use {' or '.join(shipped)}.")
        return shipped[name]
    path = Path(name).expanduser()
    for file in (path, path / "checkpoints" / in_folder, path / in_folder):
        if file.is_file():
            return file
    raise InputError(
        f"No checkpoint at {path}; name a .ckpt file, a run folder, or pretrained:NAME."
    )


def read(checkpoint: str | os.PathLike[str]) -> Checkpoint:
    """Read a ``checkpoint`` (a file, a run folder or ``pretrained:NAME``), and return its dict.

    The dict is upgraded to the current format. Raises InputError if the file is damaged, is not a
    ringtomo checkpoint, or has a newer format.
    """
    path = locate(checkpoint)
    try:
        with warnings.catch_warnings(action="ignore"):
            content = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(
            f"{path} is not plain weights (it is another kind of file, or names code to run); "
            "use a checkpoint written by ringtomo-train."
        ) from None
    except Exception:  # what torch raises depends on where the damage is
        raise InputError(f"{path} is truncated or not a checkpoint; copy it again.") from None
    if zipfile.is_zipfile(path):  # torch itself never looks at the checksums
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():
                raise InputError(f"{path} is damaged: it fails its own checksum; copy it again.")
    header = content.get("ringtomo") if isinstance(content, dict) else None
    version = header.get("format_version") if isinstance(header, dict) else None
    if not isinstance(version, int) or not isinstance(content.get("state_dict"), dict):
        raise InputError(f"{path} is not a ringtomo checkpoint; use one from ringtomo-train.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than this ringtomo's {FORMAT_VERSION}; "
            "upgrade ringtomo."
        )
    try:
        return upgrades.checkpoint(content)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"The card in {path} is damaged ({error}); copy it again.") from None


def write(content: Checkpoint, path: Path) -> None:
    """Save the checkpoint dictionary ``content`` to the file at ``path``, atomically."""
    # Through memory, because on a full disk torch's own error would name no cause.
    buffer = io.BytesIO()
    torch.save(content, buffer)
    with atomic(path) as partial:
        partial.write_bytes(buffer.getbuffer())


def header(card: Card) -> Checkpoint:
    """Return the dict that stores a model's ``card``, a `Card`, in a checkpoint.

    Its one key is ``ringtomo``, which holds the card's fields and the format version.
    """
    kind = card.simulator and type(card.simulator).__name__
    return {"ringtomo": {"format_version": FORMAT_VERSION, "simulated_by": kind, **asdict(card)}}
