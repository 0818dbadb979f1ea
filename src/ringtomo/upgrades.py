"""Upgrading the records and checkpoints of earlier releases to today's formats, as they are read.

The numbers here are those that held when the file was written, so they never follow the code.
"""

import math
import re
from typing import Any

from ringtomo.settings import Settings

_MOVED = {
    "ringtomo.data.trunk.TrunkShowing": "ringtomo.trees.showing.TrunkShowing",
    "ringtomo.physics.wood.Instrument": "ringtomo.physics.instrument.Instrument",
    "ringtomo.physics.wood.WoodSimulator": "ringtomo.trees.simulator.WoodSimulator",
    "ringtomo.training.trunk.TrunkLoss": "ringtomo.trees.training.TrunkLoss",
    "ringtomo.training.trunk.TrunkModule": "ringtomo.trees.training.TrunkModule",
    "ringtomo.training.scans.MethodModule": "ringtomo.training.methods.MethodModule",
    "ringtomo.training.scans.UnrolledModule": "ringtomo.training.unrolled.UnrolledModule",
}
_DATA_MODULES = {"hdf5": "ringtomo.HDF5DataModule", "online": "ringtomo.OnlineDataModule"}
_WOOD_INSTRUMENT_DEFAULTS = {  # those of the former ringtomo.physics.wood.Instrument
    "delay": [-0.25, 0.6],
    "nail_delay": 0.08,
    "noise": 0.08,
    "missing": 0.45,
    "position_error": 0.03,
    "one_way": 0.15,
    "wild": 0.06,
}


def _rename_moved_classes(node: Any) -> Any:
    """Return a copy of ``node``, with each moved class in it under today's name.

    ``node`` is stored settings or overrides, or any part of them: a dict, a list or one value.
    """
    if isinstance(node, dict):
        if node.get("_target_") == "ringtomo.physics.wood.Instrument":
            node = _WOOD_INSTRUMENT_DEFAULTS | node  # today's class has other defaults
        return {key: _rename_moved_classes(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_rename_moved_classes(item) for item in node]
    if isinstance(node, str):
        return re.sub(r"ringtomo(\.\w+)+", lambda name: _MOVED.get(name[0], name[0]), node)
    return node


def record(run: Settings, encoder: str | None = None) -> Settings:
    """Return a run's stored record, from ``run.json`` or a checkpoint, upgraded to today's format.

    ``run`` is the record, a dict. If it comes from a checkpoint, ``encoder`` is the kind of input
    that the checkpoint's card names, such as ``ring``.
    """
    run = _rename_moved_classes(run)
    settings = run.get("settings")
    if settings and "callbacks" not in settings:  # release 0.1, which had only the ring
        loss = {"mse": "SquaredError", "log_mse": "LogSquaredError"}[settings["model"]["loss"]]
        settings["loss"] = {"_target_": f"ringtomo.training.losses.{loss}"}
        settings["showing"] = {"_target_": "ringtomo.data.ring.RingShowing"}
        settings.setdefault("simulator", {})["_target_"] = "ringtomo.physics.simulator.Simulator"
    if settings and "kind" in settings["data"]:  # before configs named the two Lightning classes
        settings["data"]["_target_"] = _DATA_MODULES[settings["data"].pop("kind")]
        module = settings["model"].setdefault("module", {})
        module["_target_"] = module.get("_target_") or _implied_module(settings, encoder)
        renamed = {f"data.kind={k}": f"data._target_={v}" for k, v in _DATA_MODULES.items()}
        run["overrides"] = [renamed.get(text, text) for text in run.get("overrides", [])]
    if "status" in run and "headline" not in run:
        run["headline"] = {"psnr": ("PSNR (dB)", 2), "relative_error": ("relative error", 3)}
        run["methods"] = {"fbp": "FBP", "zero": "all-zero"}
    return run


def _implied_module(settings: Settings, encoder: str | None) -> str:
    """Return the dotted name of the LightningModule of an old run whose ``settings`` name none.

    ``settings`` is a nested dict. ``encoder`` is the kind of input that the checkpoint's card
    names, such as ``ring``, or None if that is unknown.
    """
    net = str(settings["model"]["net"]["_target_"]).rpartition(".")[2]
    simulator = str(settings["simulator"].get("_target_")).rpartition(".")[2]
    is_a_ring = encoder == "ring" or (encoder is None and simulator == "Simulator")
    if settings["model"].get("task") == "forward":
        return "ringtomo.ForwardModule"
    if net == "Method" or (net == "FilteredBackProjection" and not is_a_ring):
        return "ringtomo.training.methods.MethodModule"
    if net == "FilteredBackProjection":
        return "ringtomo.FBPModule"
    if net == "CorrectorNet":
        return "ringtomo.training.corrector.CorrectorModule"
    if net == "UnrolledNet" or not is_a_ring:
        return "ringtomo.training.unrolled.UnrolledModule"
    return "ringtomo.InverseModule"


def checkpoint(content: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of ``content``, a checkpoint's dict, upgraded to today's format.

    What changes is its card and its run's record. A card of version 1 named no encoder and stated
    no layouts, and only a ring's named its simulator and noise.
    """
    card = content["ringtomo"]
    if card["format_version"] > 1:
        return content | {"ringtomo": card | {"run": record(card["run"], card["encoder"])}}
    run = record(card.get("run", {}))
    missing: Settings = {"simulated_by": None, "layouts": {}, "noise": {}}
    if "simulator" in card:
        missing |= _ring_card_entries(card)
    elif card["task"] == "trunk":
        missing |= _trunk_card_entries(run.get("settings", {}))
    return content | {"ringtomo": missing | card | {"format_version": 2, "run": run}}


def _ring_card_entries(card: Settings) -> Settings:
    """Return a dict of the entries missing from ``card``, a ring net's model card of version 1.

    ``card`` is a dict too. The entries are the net's encoder, its simulator's name, and the limits
    on the sensor layouts that it takes.
    """
    n_sensors = card["simulator"]["n_sensors"]
    layouts = {
        "n_sensors": (round(0.75 * n_sensors), math.inf),
        "gap": max(1080 / n_sensors, 10),  # degrees: three times the sensors' spacing
        "dent": 0.05,
        "dead": card["noise"]["dropped_sensors"] + 0.015,
        "missing": card["noise"]["dropped_pairs"] + 0.03,
    }
    return {"encoder": "ring", "simulated_by": "Simulator", "layouts": layouts}


def _trunk_card_entries(settings: Settings) -> Settings:
    """Return a dict of the entries missing from a trunk net's model card of version 1.

    They are worked out from ``settings``, the nested dict of the net's training run. They are its
    encoder, the limits on the sensor layouts that it takes, and its training noise.
    """
    phantom = settings.get("phantom", {})
    instrument = settings.get("showing", {}).get("instrument", _WOOD_INSTRUMENT_DEFAULTS)
    counts = phantom.get("n_sensors", [6, 32])
    layouts = {
        "n_sensors": [counts, counts] if isinstance(counts, int) else counts,
        "gap": 150,
        "missing": 0.55,
        "elongation": 1.35 * phantom.get("oval", 1.5),
        "solid": True,
        "declines": True,
    }
    noise = {key: instrument.get(key, value) for key, value in _WOOD_INSTRUMENT_DEFAULTS.items()}
    return {"encoder": "trunk", "layouts": layouts, "noise": noise}


def restore_old_window(level: Any, weights: dict[str, Any], prefix: str, *_: Any) -> None:
    """Narrow the kernels of a BCR-Net's coarsest level to 5 in place, if its stored ones are so.

    Release 0.1 gave that level a window of 5 on any ring. This is a hook that runs before
    ``load_state_dict``.

    Args:
        level: the module of that level.
        weights: the state dict that is about to be loaded.
        prefix: the level's name in it.
    """
    for name, layer in level.named_children():
        stored = weights.get(f"{prefix}{name}.weight")
        if stored is not None and stored.shape[2:] == (5,):
            layer.kernel_size = (5,)
            layer.weight.data = layer.weight.data[..., :5].contiguous()
