"""Settings that a run takes from files: its rig from a scan, and its sizes from ``weights=``."""

import re
import sys
from dataclasses import asdict
from typing import Any

from ringtomo.errors import InputError, check_arguments
from ringtomo.examples import locate
from ringtomo.experiment.config import shipped, targets
from ringtomo.experiment.config.job import Job
from ringtomo.settings import Settings, leaves


def fill_in_settings(job: Job, settings: Settings, earlier: Settings | None = None) -> None:
    """Fill in the simulator and net settings, in place, from ``weights=`` and ``acquisition.like``.

    The first names a checkpoint to start from, and the second a scan whose sensors to simulate.

    Args:
        job: the job, whose overrides say what the user chose.
        settings: its resolved settings.
        earlier: the settings of a run that it resumes or repeats. They are then used instead, and
            neither file is read.
    """
    if earlier is not None:
        _inherit(job, settings, earlier)
        return
    if settings["weights"]:
        from ringtomo.nets import checkpoint

        card = checkpoint.card_of(checkpoint.read(settings["weights"]))
        trained = {"simulator": trained_simulator(card), "model": {"net": _trained_net(card)}}
        changed = _inherit(job, settings, trained)
        shown = [f"{key}={value}" for key, value in changed.items() if ".rig" not in key]
        if shown:
            print(f"note: {', '.join(shown)}, as the weights were trained.", file=sys.stderr)
    options = {k: locate(v) for k, v in settings["acquisition"].items() if v is not None}
    if options and (settings["data"]["width"] or not settings["data"]["path"]):
        settings["simulator"]["rig"] = _read_rig(options, settings["simulator"])
        if settings["simulator"]["rig"].get("layout") == "line":
            _apply_line_defaults(job, settings)


def trained_simulator(card: Any) -> Settings:
    """Return the simulator settings that the net on a checkpoint's ``card`` was trained with.

    The card's simulator overrules the run's settings, since it may have come from a data file.
    """
    recorded = card.run.get("settings", {}).get("simulator", {})
    if card.simulator is None:
        return recorded
    simulator_class = type(card.simulator)
    target = f"{simulator_class.__module__}.{simulator_class.__name__}"
    return {"_target_": target} | recorded | asdict(card.simulator)


def overrides_to_fit(card: Any, settings: Settings) -> list[str]:
    """Return the ``KEY=VALUE`` overrides that would make a run's net fit a checkpoint's weights.

    ``card`` is the checkpoint's model card, and ``settings`` are the run's.
    """
    net = _trained_net(card)
    current_net = settings["model"]["net"]
    if net["_target_"] != current_net["_target_"]:
        model_names = [
            name
            for name, model in shipped.group("model").items()
            if model.get("net", {}).get("_target_") == net["_target_"]
        ]
        overrides = []
        if trained_simulator(card).get("_target_") != settings["simulator"]["_target_"]:
            trained_with = card.run.get("overrides", [])
            overrides += [text for text in trained_with if text.startswith("experiment=")]
        if model_names:
            return [*overrides, f"model={model_names[0]}"]
        return [*overrides, f"model.net._target_={net['_target_']}"]

    ring_sizes = {}
    if card.encoder == "ring":
        ring_sizes = {key: getattr(card.simulator, key, None) for key in ("n_sensors", "n_rho")}
    current = dict(leaves({"model.net": current_net, "simulator": settings["simulator"]}))
    return [
        f"{key}={value}"
        for key, value in leaves({"model.net": net, "simulator": ring_sizes})
        if value is not None and current.get(key) != value
    ]


def _trained_net(card: Any) -> Settings:
    """Return the ``model.net`` settings of the net on a checkpoint's model ``card``."""
    return {"_target_": card.net_class, **card.net_arguments}


def _inherit(job: Job, settings: Settings, origin: Settings) -> Settings:
    """Copy another run's simulator and net arguments into a job's settings, in place.

    A section is copied only if both runs name the same class. What the user chose is kept, and a
    value that names a class is never copied.

    Args:
        job: the job, whose overrides say what the user chose.
        settings: its resolved settings.
        origin: the other run's settings.

    Returns:
        The values that were changed, by dotted name.
    """
    typed = {key.replace("additions.", "model.net.") for key in job.typed}
    changed = {}
    sections = {
        "simulator": (settings["simulator"], origin.get("simulator", {})),
        "model.net": (settings["model"]["net"], origin["model"]["net"]),
    }
    for where, (current, inherited) in sections.items():
        if current.get("_target_") != inherited.get("_target_"):
            continue
        for key, value in inherited.items():
            is_chosen = f"{where}.{key}" in typed or _is_from_user_config(job, where, key, current)
            # A card holds a uniform background as a tuple of one number.
            is_same = current.get(key) == value or (current.get(key),) == value
            if is_chosen or is_same or any(shipped.targets_in(value)):
                continue
            current[key] = list(value) if isinstance(value, tuple) else value
            changed[f"{where}.{key}"] = current[key]
    return changed


def _is_from_user_config(job: Job, where: str, key: str, node: Settings) -> bool:
    """Return whether a setting comes from the user's ``--config-dir``, not from a shipped config.

    Args:
        job: the job that has the setting.
        where: the dotted name of the setting's section, such as ``model.net``.
        key: the setting's name within the section.
        node: the section's settings.
    """
    if not job.config_dir or key not in node:
        return False
    return all(variant.get(key) != node[key] for variant in shipped.section_variants(where))


def _apply_line_defaults(job: Job, settings: Settings) -> None:
    """Set the phantom and net size for a refraction line in a ``job``'s ``settings``, in place.

    The values are those of ``experiment=line``. What the user set in the job is kept.
    """
    if settings["phantom"] == shipped.config("phantom/shapes") and "phantom" not in job.typed:
        settings["phantom"] = dict(shipped.config("phantom/ground"))
    net = settings["model"]["net"]
    if "size" in net and "model.net.size" not in job.typed and not settings["weights"]:
        net["size"] = shipped.config("experiment/line")["model"]["net"]["size"]


def _read_rig(options: Settings, simulator: Settings) -> Settings:
    """Read the scan ``acquisition.like``, and return its layout as the settings ``simulator.rig``.

    Args:
        options: the ``acquisition`` settings: the file as ``like``, and options of `read_scan`.
        simulator: the ``simulator`` settings, whose class must take a rig.
    """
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
        # The message names options of read_scan, which this command takes under acquisition.
        option = rf"\b({'|'.join(targets.parameters(read_scan))})="
        raise InputError(re.sub(option, r"acquisition.\1=", str(error))) from None
