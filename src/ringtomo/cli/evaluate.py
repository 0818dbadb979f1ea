"""``ringtomo-evaluate``: test a checkpoint on its own test data, or on any other."""

from functools import partial
from typing import TYPE_CHECKING

from omegaconf import DictConfig

from ringtomo.cli import ranks, runs
from ringtomo.cli.launch import Settings, claim_run_folder, launch, plain, run_folder
from ringtomo.errors import InputError

if TYPE_CHECKING:
    from ringtomo.nets.model import Card


def job(config: DictConfig) -> float:
    asked = plain(config)
    if not asked["checkpoint"]:
        raise InputError(
            "No checkpoint was named; pass checkpoint=FILE, or pretrained:unet-mixture."
        )
    from ringtomo.cli import work
    from ringtomo.nets import checkpoint

    card = checkpoint.card_of(checkpoint.read(asked["checkpoint"]))
    run, folder = runs.describe(_completed(asked, card)), run_folder()
    if ranks.is_main():
        claim_run_folder(config, runs.PRODUCTS)
    with runs.recorded(folder, run):
        net_name = asked["model"]["net"]["_target_"]
        metrics = ranks.run(partial(work.evaluate, run, folder, net_name), asked["trainer"])
    runs.print_summary(metrics, folder, runs.method_name(card.net_class))
    return metrics["test/psnr"]


def _completed(asked: Settings, card: "Card") -> Settings:
    """The settings asked for, with those of the checkpoint's run wherever they are null."""
    from dataclasses import asdict

    from ringtomo.cli import build
    from ringtomo.physics import phantoms

    trained = card.run.get("settings")
    if trained is None:
        raise InputError("This checkpoint has no record of its run; use one from ringtomo-train.")
    base = {key: trained[key] for key in ("model", "phantom", "noise", "seed", "additions")}
    base["simulator"] = asdict(card.simulator)
    kept = ("seed", "n_test", "path", "dropped_sensors", "dropped_pairs")
    base["data"] = {key: trained["data"].get(key) for key in kept}
    # A shipped net is trained on imperfect rings, but its published score is on a perfect one.
    base = build.merged(base, card.run.get("default_test", {}))
    resimulates = any(v is not None for k in ("phantom", "simulator") for v in asked[k].values())
    if asked["data"]["path"]:
        if resimulates:
            raise InputError("A file brings its own samples; drop phantom and simulator settings.")
        base["noise"] = 0.0
        base["data"] |= {"n_test": None, "dropped_sensors": 0.0, "dropped_pairs": 0.0}
    elif resimulates:
        base["data"]["path"] = None
    settings = build.merged(base, asked) | {"name": asked["name"]}
    settings["data"] |= {"n_train": 0, "n_val": 0}
    ours = [f"{phantoms.__name__}.{name}" for name in phantoms.__all__]
    target = settings["phantom"].get("_target_")
    if not (asked["phantom"]["_target_"] or settings["data"]["path"] or target in ours):
        raise InputError(
            f"The checkpoint's run used the foreign phantom {target!r}, and a file may not import "
            "code; if you trust it, pass phantom._target_=CLASS, or test on data.path=FILE."
        )
    return settings


def main() -> None:
    launch("evaluate", job, positional="checkpoint")
