"""A trained network's answer, and a check of whether it had any business giving one."""

from dataclasses import replace
from functools import cache
from os import PathLike

import numpy as np

from ringtomo.errors import Declined, InputError
from ringtomo.inversion.fit import Fit, Settings
from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.methods import general, iterative, rigs, suitability
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey
from ringtomo.inversion.trust import Trust
from ringtomo.nets.checkpoint import load_model
from ringtomo.nets.model import Model
from ringtomo.physics.layouts import MOST_PAIRS

shipped = cache(lambda name: load_model(f"pretrained:{name}"))


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """The network's answer, with warnings on how the scan lies outside its training."""
    model = _load(survey, settings)
    card, explain = model.card, getattr(model.encoder, "explain", None)
    rig = getattr(card.simulator, "rig", None)
    if (len(rig["sensors"][0]) if rig else 2) != survey.scan.dimensions:
        kinds = ["volumes", "a section"] if not survey.is_volume else ["sections", "a volume"]
        raise InputError("The net draws {}, and this scan is {}; drop checkpoint=.".format(*kinds))
    if explain:
        settings.take("checkpoint", "sound_speed", fits=True)
    else:
        settings.take("checkpoint", "refine", *("prior", "delay", "anisotropy") * settings.refine)
    if card.layouts.general:
        outset = iterative.begin(survey, settings)
        fit = general.fit(model, outset) if outset.odds > 0 else iterative.run(outset, settings)
        if settings.refine and outset.odds > 0:
            fit = iterative.refine(outset.descent.forward, settings, fit)
        name = "network" + "+iterative" * settings.refine
        return render(survey, fit, name if fit.estimate.uniform or outset.odds > 0 else "iterative")
    survey, unlike = rigs.on_rig(survey, rig) if rig else (survey, [])
    forward, trust = Forward(survey), Trust.screened(survey)
    used, times = trust.usable()
    pairs = survey.acquisition.pairs[used]
    acquisition = replace(survey.acquisition, pairs=pairs, outline=survey.outline)
    if card.noise.wild:  # it has learned to tell a wild pick from a flaw, so it sees them all
        used, table = ~trust.broken, survey.times.copy()
        first, second = survey.acquisition.pairs[~used].T
        table[first, second] = table[second, first] = np.nan
        acquisition, times = acquisition.with_table(table)
    unlike += suitability.of_layout(card.layouts, survey, used, "The net")
    if unlike and card.layouts.declines:
        raise Declined(unlike[0])
    picture = model.image(acquisition, times, forward.grid, survey.water)
    if explain:  # its encoder has a physics of its own
        return explain(survey, settings, trust, picture)
    drawn, *bounds = (np.log(m.at(forward.grid.nodes)) for m in (picture.medium, *picture.bounds))
    estimate = Estimate(drawn)
    predicted = forward.arrivals(estimate)
    errors = predicted[*acquisition.pairs.T] - times
    unlike += suitability.of_picture(card, picture, trust, errors)
    fit = Fit(estimate, predicted, trust, tuple(unlike), np.array(bounds) if bounds else None)
    fit = iterative.refine(forward, settings, fit) if settings.refine else fit
    name = model.encoder.method + "+iterative" * settings.refine
    return render(survey, iterative.or_one_speed(survey, settings, fit), name)


def _load(survey: Survey, settings: Settings) -> Model:
    if (given := settings.checkpoint) is None:
        if settings.method == "trunk":
            return shipped("trunk-general")
        is_dense = survey.is_round and len(survey.pairs[0]) > MOST_PAIRS
        return shipped("unet-general" if is_dense else "survey")
    loaded = load_model(given) if isinstance(given, str | PathLike) else given
    if not isinstance(loaded, Model):
        raise InputError(
            f"checkpoint is a {type(loaded).__name__}; name a file, or pass what load_model gives."
        )
    if settings.method not in ("network", loaded.encoder.method):
        raise InputError(f"checkpoint is no {settings.method} net; drop method=, which it knows.")
    return loaded
