"""The settings of an evaluation: those that were asked for, and else those of the net's own run."""

import sys
from typing import Any

from ringtomo.errors import InputError
from ringtomo.experiment import origins
from ringtomo.experiment.config import shipped
from ringtomo.settings import Settings, merged

_SECTIONS = ("model", "phantom", "noise", "seed", "additions", "loss", "showing")
_OF_A_FILE = ("n_val", "n_test", "width", "axes", "centre", "kept_sensors")
_OF_THE_SAMPLES = ("seed", "path", "dropped_sensors", "dropped_pairs", *_OF_A_FILE)


def settings_for(asked: Settings, card: Any, typed: Settings) -> Settings:
    """Fill in each null of the asked settings from the run on a checkpoint's card."""
    trained = card.run.get("settings")
    if trained is None:
        raise InputError("This checkpoint has no record of its run; use one from ringtomo-train.")
    base = {key: trained[key] for key in _SECTIONS} | {"simulator": origins.simulator_of(card)}
    base["data"], asked_data = _data(trained["data"], asked["data"], typed)
    # A shipped net is trained on imperfect rings, but its published score is on a perfect one.
    base = merged(base, card.run.get("default_test", {}))
    resimulates = any(v is not None for k in ("phantom", "simulator") for v in asked[k].values())
    if asked_data["path"]:
        if resimulates:
            raise InputError("A file brings its own samples; drop phantom and simulator settings.")
        base["noise"] = 0.0
        base["data"] |= dict.fromkeys(_OF_A_FILE) | {"dropped_sensors": 0.0, "dropped_pairs": 0.0}
    elif resimulates:
        base["data"]["path"] = None
    settings = merged(base, asked | {"data": asked_data})
    return _trusted(settings | {key: asked[key] for key in ("name", "repeat")}, asked)


def _data(trained: Settings, asked: Settings, typed: Settings) -> tuple[Settings, Settings]:
    """The run's data settings that carry over, and those that were really asked for."""
    usual = shipped.config("data/hdf5")  # data=hdf5 chooses where samples are kept, and not which
    idle = [k for k in _OF_THE_SAMPLES if f"data.{k}" not in typed and asked.get(k) == usual[k]]
    asked = asked | dict.fromkeys(idle)
    if shipped.is_trusted(trained["_target_"]) or asked["path"] or "data" in typed:
        kept = {key: trained.get(key) for key in _OF_THE_SAMPLES}
        return kept | {"_target_": asked["_target_"]}, asked
    # Only the user's own data module can give its samples again.
    return dict(trained), asked | {"_target_": typed.get("data._target_")}


def _trusted(settings: Settings, asked: Settings) -> Settings:
    """The settings, unless the checkpoint alone names code in them that would be imported."""
    named = list(shipped.targets_in(asked))
    sets = [changes for changes in asked["test_sets"].values() if isinstance(changes, dict)]
    simulates = not settings["data"]["path"] or any({"phantom", "simulator"} & {*s} for s in sets)
    unused = ("model.net.",) if simulates else ("model.net.", "phantom.")
    for key, target in list(shipped.targets_in(settings)):
        is_trusted = (key, target) in named or shipped.is_trusted(target, asked["trust"])
        if is_trusted or key.startswith(unused):
            continue
        if not key.startswith("loss."):
            raise InputError(
                f"The checkpoint's run used the foreign {key.split('.')[-2]} {target!r}, and a "
                f"file may not import code; if you trust it, pass trust=[MODULE] or {key}=CLASS"
                + (", or test on data.path=FILE." if key.startswith("phantom.") else ".")
            )
        print(
            f"warning: The loss is not reported; to have it, pass {key}={target}.", file=sys.stderr
        )
        settings["loss"] = None
    return settings
