"""What a run takes from elsewhere: its rig from a scan, and settings from its first weights."""

import re
import sys
from dataclasses import asdict
from typing import Any

from ringtomo.errors import InputError, check_arguments
from ringtomo.examples import locate
from ringtomo.experiment.config import shipped, targets
from ringtomo.experiment.config.job import Job
from ringtomo.settings import Settings, leaves


def complete(job: Job, settings: Settings, stopped: Settings | None = None) -> None:
    """Fill them in. A run that goes on takes both from the settings that it stopped with."""
    if stopped is not None:
        _inherit(job, settings, stopped)
        return
    if settings["weights"]:
        from ringtomo.nets import checkpoint

        card = checkpoint.card_of(checkpoint.read(settings["weights"]))
        taken = _inherit(
            job, settings, {"simulator": simulator_of(card), "model": {"net": _net(card)}}
        )
        if shown := [f"{key}={value}" for key, value in taken.items() if ".rig" not in key]:
            print(f"note: {', '.join(shown)}, as the weights were trained.", file=sys.stderr)
    options = {k: locate(v) for k, v in settings["acquisition"].items() if v is not None}
    if options and (settings["data"]["width"] or not settings["data"]["path"]):
        settings["simulator"]["rig"] = _rig(options, settings["simulator"])
        if settings["simulator"]["rig"].get("layout") == "line":
            _suit_a_line(job, settings)


def simulator_of(card: Any) -> Settings:
    """The settings of the simulator that a net learned on, which may have come with a data set."""
    recorded = card.run.get("settings", {}).get("simulator", {})
    if card.simulator is None:
        return recorded
    kind = type(card.simulator)
    return {"_target_": f"{kind.__module__}.{kind.__name__}"} | recorded | asdict(card.simulator)


def mends(card: Any, settings: Settings) -> list[str]:
    """The overrides that would give a run the net of that card."""
    net, ours = _net(card), settings["model"]["net"]
    if net["_target_"] != ours["_target_"]:
        named = [
            k
            for k, v in shipped.group("model").items()
            if v.get("net", {}).get("_target_") == net["_target_"]
        ]
        trained = [text for text in card.run.get("overrides", []) if text.startswith("experiment=")]
        needs_data = simulator_of(card).get("_target_") != settings["simulator"]["_target_"]
        choice = f"model={named[0]}" if named else f"model.net._target_={net['_target_']}"
        return [*trained * needs_data, choice]
    sizes = {key: getattr(card.simulator, key, None) for key in ("n_sensors", "n_rho")}
    sizes = sizes if card.encoder == "ring" else {}
    now = {"model.net": ours, "simulator": settings["simulator"]}
    then = {"model.net": net, "simulator": sizes}
    return [f"{k}={v}" for k, v in leaves(then) if v is not None and dict(leaves(now)).get(k) != v]


def _net(card: Any) -> Settings:
    return {"_target_": card.net_class, **card.net_arguments}


def _inherit(job: Job, settings: Settings, origin: Settings) -> Settings:
    """Take the origin's simulator and net, where the class is the same. Give what that changed."""
    typed, taken = {key.replace("additions.", "model.net.") for key in job.typed}, {}
    pairs = {
        "simulator": (settings["simulator"], origin.get("simulator", {})),
        "model.net": (settings["model"]["net"], origin["model"]["net"]),
    }
    for where, (ours, theirs) in pairs.items():
        if ours.get("_target_") != theirs.get("_target_"):
            continue
        for key, value in theirs.items():
            is_chosen = f"{where}.{key}" in typed or _from_own_config(job, where, key, ours)
            is_same = ours.get(key) == value or (ours.get(key),) == value  # a uniform background
            if not (is_chosen or is_same or any(shipped.targets_in(value))):
                ours[key] = taken[f"{where}.{key}"] = (
                    list(value) if isinstance(value, tuple) else value
                )
    return taken


def _from_own_config(job: Job, where: str, key: str, node: Settings) -> bool:
    group, _, inner = where.partition(".")
    choices = [
        choice.get(inner, {}) if inner else choice for choice in shipped.group(group).values()
    ]
    return bool(job.config_dir) and key in node and all(c.get(key) != node[key] for c in choices)


def _suit_a_line(job: Job, settings: Settings) -> None:
    """Take the ground and the net's size of ``experiment=line``, unless the user chose others."""
    if settings["phantom"] == shipped.config("phantom/shapes") and "phantom" not in job.typed:
        settings["phantom"] = dict(shipped.config("phantom/ground"))
    net = settings["model"]["net"]
    if "size" in net and "model.net.size" not in job.typed and not settings["weights"]:
        net["size"] = shipped.config("experiment/line")["model"]["net"]["size"]


def _rig(options: Settings, simulator: Settings) -> Settings:
    from ringtomo.inversion.methods.rigs import rig_of
    from ringtomo.scans import read_scan

    if "rig" not in targets.parameters(targets.find(simulator["_target_"], "simulator._target_")):
        raise InputError("This simulator has sensors of its own; add experiment=custom for yours.")
    if "like" not in options:
        raise InputError(f"acquisition.{min(options)} needs the scan; pass acquisition.like=FILE.")
    file = str(options.pop("like"))
    check_arguments("acquisition", read_scan, options, [file])
    try:
        return rig_of(read_scan(file, **options))
    except InputError as error:
        option = rf"\b({'|'.join(targets.parameters(read_scan))})="
        raise InputError(re.sub(option, r"acquisition.\1=", str(error))) from None
