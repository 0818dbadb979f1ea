"""The checkpoint format. It holds tensors and plain values only, so loading runs no code.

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
    """A trained model, on the CPU and in evaluation mode; ``model.card`` says what it is for.

    Args:
        checkpoint: a file, a run folder for its best one, or ``pretrained:NAME``. A list of them
            gives an ensemble.
        net_class: the net's class, if it is from outside this package.
        views: how many rotated and mirrored views it is to average, if not as in training.
        draws: how often it is to call a net that samples; likewise.
        trust: modules from which the checkpoint may import its net's class.
    """
    if isinstance(checkpoint, str | os.PathLike):
        return _one_model(checkpoint, net_class, views, draws, trust)
    if not checkpoint:
        raise InputError("The list of checkpoints is empty; name one or more.")
    first, *others = (_one_model(one, net_class, views, draws, trust) for one in checkpoint)
    for other, name in zip(others, checkpoint[1:], strict=True):
        other.require(first.card.simulator, str(name))
        if _kind(other) != _kind(first):
            raise InputError(
                f"{name} takes or gives other arrays than {checkpoint[0]}; make an ensemble of "
                "nets of one kind and size."
            )
    first.peers.extend(others)
    return first


def _kind(model: Model) -> tuple[object, ...]:
    size = getattr(model.net, "size", 40) if model.encoder.takes_scans else None
    return model.card.task, model.card.encoder, size


def _net_class(name: str, checkpoint: Location, trust: Sequence[str]) -> type[nn.Module]:
    """The class that a card names, if it is ours or is in a module that the user trusts."""
    own = {class_name(net): net for net in (getattr(nets, name) for name in nets.__all__)}
    module, _, attribute = name.rpartition(".")
    if name in own:
        return own[name]
    if not is_under(module, trust):
        raise InputError(
            f"{checkpoint} names the foreign class {name!r}, and a file may not import code; if "
            f"you trust it, pass trust=[{module}], or name the class: as model.net._target_= to "
            "evaluate, and otherwise as net_class=."
        )
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise InputError(f"{name} cannot be imported ({error}); put it on PYTHONPATH.") from None
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise InputError(f"{checkpoint} names {name}, which is no net; use another checkpoint.")
    return found


def _one_model(
    checkpoint: Location,
    net_class: type[nn.Module] | None,
    views: int | None,
    draws: int | None,
    trust: Sequence[str],
) -> Model:
    content = read(checkpoint)
    card = card_of(content)
    net_class = net_class or _net_class(card.net_class, checkpoint, trust)
    asked: Any = {k: v for k, v in {"views": views, "draws": draws}.items() if v is not None}
    card = replace(card, **asked)
    model = Model(net_class, card)
    if card.views != card_of(content).views and not model.encoder.has_views:
        raise InputError(f"{checkpoint} has no choice of views; drop that setting.")
    if not _took(model, content):
        raise InputError(
            f"The weights in {checkpoint} do not fit {class_name(net_class)}; "
            f"they were trained for {card.net_class} as it then was."
        )
    return model.eval()


def load_weights(model: Model, content: Checkpoint) -> bool:
    """Give a model a checkpoint's weights and scales, if they are for its net and fit it."""
    return card_of(content).net_class == model.card.net_class and _took(model, content)


def _took(model: Model, content: Checkpoint) -> bool:
    """Load the weights, and say whether they fitted."""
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
    """The checkpoint itself, the one in that run folder, or the shipped one of that name."""
    if (name := os.fspath(checkpoint)).startswith("pretrained:"):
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
    """A checkpoint's content, checked to be ours and of a version that we can read."""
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
    """Save a checkpoint atomically."""
    torch.save(content, whole := io.BytesIO())  # on a full disk, its own error would name no cause
    with atomic(path) as partial:
        partial.write_bytes(whole.getbuffer())


def header(card: Card) -> Checkpoint:
    """The entry that makes a dictionary with a ``state_dict`` a checkpoint."""
    kind = card.simulator and type(card.simulator).__name__
    return {"ringtomo": {"format_version": FORMAT_VERSION, "simulated_by": kind, **asdict(card)}}
