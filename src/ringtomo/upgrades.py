"""All that turns a file of an earlier release into one of today's, as it is read.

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
_TREE_TOMOGRAPH = {"delay": [-0.25, 0.6], "nail_delay": 0.08, "noise": 0.08, "missing": 0.45}
_TREE_TOMOGRAPH |= {"position_error": 0.03, "one_way": 0.15, "wild": 0.06}  # that class's defaults


def class_names(node: Any) -> Any:
    """Settings or overrides, with each class that has moved under its present name."""
    if isinstance(node, dict):
        usual = (
            _TREE_TOMOGRAPH if node.get("_target_") == "ringtomo.physics.wood.Instrument" else {}
        )
        return {key: class_names(value) for key, value in (usual | node).items()}
    if isinstance(node, str):
        return re.sub(r"ringtomo(\.\w+)+", lambda name: _MOVED.get(name[0], name[0]), node)
    return list(map(class_names, node)) if isinstance(node, list) else node


def record(run: Settings, encoder: str | None = None) -> Settings:
    """A run's record, from ``run.json``, or from a checkpoint whose net has that encoder."""
    run = class_names(run)
    settings = run.get("settings")
    if settings and "callbacks" not in settings:  # release 0.1, which had only the ring
        loss = {"mse": "SquaredError", "log_mse": "LogSquaredError"}[settings["model"]["loss"]]
        settings["loss"] = {"_target_": f"ringtomo.training.losses.{loss}"}
        settings["showing"] = {"_target_": "ringtomo.data.ring.RingShowing"}
        settings.setdefault("simulator", {})["_target_"] = "ringtomo.physics.simulator.Simulator"
    if settings and "kind" in settings["data"]:  # before configs named the two Lightning classes
        settings["data"]["_target_"] = _DATA_MODULES[settings["data"].pop("kind")]
        module = settings["model"].setdefault("module", {})
        module["_target_"] = module.get("_target_") or _usual_module(settings, encoder)
        renamed = {f"data.kind={k}": f"data._target_={v}" for k, v in _DATA_MODULES.items()}
        run["overrides"] = [renamed.get(text, text) for text in run.get("overrides", [])]
    if "status" in run and "headline" not in run:
        run["headline"] = {"psnr": ("PSNR (dB)", 2), "relative_error": ("relative error", 3)}
        run["methods"] = {"fbp": "FBP", "zero": "all-zero"}
    return run


def _usual_module(settings: Settings, encoder: str | None) -> str:
    """The LightningModule that a run got when its settings named none."""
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
    """In version 1, a card named no encoder and stated no layouts, and only a ring's had more."""
    card = content["ringtomo"]
    if card["format_version"] > 1:
        return content | {"ringtomo": card | {"run": record(card["run"], card["encoder"])}}
    run = record(card.get("run", {}))
    new: Settings = {"simulated_by": None, "layouts": {}, "noise": {}}
    if "simulator" in card:
        n, noise = card["simulator"]["n_sensors"], card["noise"]
        layouts = {"n_sensors": (round(0.75 * n), math.inf), "gap": max(1080 / n, 10), "dent": 0.05}
        layouts |= {
            "dead": noise["dropped_sensors"] + 0.015,
            "missing": noise["dropped_pairs"] + 0.03,
        }
        new |= {"encoder": "ring", "simulated_by": "Simulator", "layouts": layouts}
    elif card["task"] == "trunk":
        phantom = run.get("settings", {}).get("phantom", {})
        faults = run.get("settings", {}).get("showing", {}).get("instrument", _TREE_TOMOGRAPH)
        counts = phantom.get("n_sensors", [6, 32])
        layouts = {"n_sensors": [counts] * 2 if isinstance(counts, int) else counts, "gap": 150}
        layouts |= {"missing": 0.55, "elongation": 1.35 * phantom.get("oval", 1.5)}
        new |= {"encoder": "trunk", "layouts": layouts | {"solid": True, "declines": True}}
        new["noise"] = {key: faults.get(key, usual) for key, usual in _TREE_TOMOGRAPH.items()}
    return content | {"ringtomo": new | card | {"format_version": 2, "run": run}}


def keep_window(level: Any, weights: dict[str, Any], prefix: str, *_: Any) -> None:
    """As a BCR-Net's coarsest level loads: release 0.1 gave it a window of 5 on any ring."""
    for name, layer in level.named_children():
        stored = weights.get(f"{prefix}{name}.weight")
        if stored is not None and stored.shape[2:] == (5,):
            layer.kernel_size = (5,)
            layer.weight.data = layer.weight.data[..., :5].contiguous()
