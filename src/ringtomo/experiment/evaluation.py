"""The settings of an evaluation: what the user asked for, and otherwise the checkpoint's own."""

import sys
from typing import Any

from ringtomo.errors import InputError
from ringtomo.experiment import origins
from ringtomo.experiment.config import shipped
from ringtomo.settings import Settings, merged

_INHERITED_SECTIONS = ("model", "phantom", "noise", "seed", "additions", "loss", "showing")
# Keys under data. The first do not carry over to another file, and the second choose the samples.
_FILE_KEYS = ("n_val", "n_test", "width", "axes", "centre", "kept_sensors")
_SAMPLE_KEYS = ("seed", "path", "dropped_sensors", "dropped_pairs", *_FILE_KEYS)


def evaluation_settings(requested: Settings, card: Any, typed: Settings) -> Settings:
    """Return an evaluation's settings, with each null filled in from the checkpoint's training run.

    Args:
        requested: the resolved config of ``ringtomo-evaluate``.
        card: the checkpoint's card, which holds the record of its run.
        typed: the values that the command line gave, by dotted name.
    """
    trained = card.run.get("settings")
    if trained is None:
        raise InputError("This checkpoint has no record of its run; use one from ringtomo-train.")
    base = {key: trained[key] for key in _INHERITED_SECTIONS}
    base["simulator"] = origins.trained_simulator(card)
    base["data"], requested_data = _split_data_settings(trained["data"], requested["data"], typed)
    # A shipped net is trained on imperfect rings, but its published score is on a perfect one.
    base = merged(base, card.run.get("default_test", {}))

    simulation = [*requested["phantom"].values(), *requested["simulator"].values()]
    resimulates = any(value is not None for value in simulation)
    if requested_data["path"]:
        if resimulates:
            raise InputError("A file brings its own samples; drop phantom and simulator settings.")
        base["noise"] = 0.0
        base["data"] |= dict.fromkeys(_FILE_KEYS) | {"dropped_sensors": 0.0, "dropped_pairs": 0.0}
    elif resimulates:
        base["data"]["path"] = None
    settings = merged(base, requested | {"data": requested_data})
    settings |= {"name": requested["name"], "repeat": requested["repeat"]}
    return _refuse_untrusted_code(settings, requested)


def _split_data_settings(
    trained: Settings, requested: Settings, typed: Settings
) -> tuple[Settings, Settings]:
    """Return the ``data`` settings inherited from training, and those that the user asked for.

    Args:
        trained: the ``data`` settings of the checkpoint's run.
        requested: the ``data`` settings of the evaluation's config.
        typed: the values that the command line gave, by dotted name.
    """
    # data=hdf5 chooses where samples are kept and not which, so its defaults are no request.
    defaults = shipped.config("data/hdf5")
    left_at_default = [
        key
        for key in _SAMPLE_KEYS
        if f"data.{key}" not in typed and requested.get(key) == defaults[key]
    ]
    requested = requested | dict.fromkeys(left_at_default)
    if shipped.is_trusted(trained["_target_"]) or requested["path"] or "data" in typed:
        inherited = {key: trained.get(key) for key in _SAMPLE_KEYS}
        return inherited | {"_target_": requested["_target_"]}, requested
    # Only the user's own data module can give its samples again.
    return dict(trained), requested | {"_target_": typed.get("data._target_")}


def _refuse_untrusted_code(settings: Settings, requested: Settings) -> Settings:
    """Return an evaluation's settings, after checking that they name no untrusted class.

    A class is trusted if it is ours, or if the user named it or its module. An untrusted loss is
    dropped with a warning, and any other untrusted class raises InputError.

    Args:
        settings: the evaluation's settings, with what they inherit from the checkpoint.
        requested: the settings that the user gave.
    """
    named_by_user = list(shipped.targets_in(requested))
    test_sets = [entry for entry in requested["test_sets"].values() if isinstance(entry, dict)]
    a_test_set_simulates = any("phantom" in entry or "simulator" in entry for entry in test_sets)
    simulates = not settings["data"]["path"] or a_test_set_simulates
    never_imported = ("model.net.",) if simulates else ("model.net.", "phantom.")
    for key, target in list(shipped.targets_in(settings)):
        if (key, target) in named_by_user or shipped.is_trusted(target, requested["trust"]):
            continue
        if key.startswith(never_imported):
            continue
        if not key.startswith("loss."):
            section = key.split(".")[-2]
            ending = ", or test on data.path=FILE." if key.startswith("phantom.") else "."
            raise InputError(
                f"The checkpoint's run used the foreign {section} {target!r}, and a file may not "
                f"import code; if you trust it, pass trust=[MODULE] or {key}=CLASS{ending}"
            )
        print(
            f"warning: The loss is not reported; to have it, pass {key}={target}.", file=sys.stderr
        )
        settings["loss"] = None
    return settings
