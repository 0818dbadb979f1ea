"""A trained network's answer, and a check of whether it had any business giving one."""

from dataclasses import replace
from functools import cache
from os import PathLike

import numpy as np

from ringtomo.errors import Declined, InputError
from ringtomo.inversion.fit import Fit, Settings
from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.methods import iterative, rigs, suitability
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Survey
from ringtomo.inversion.trust import Trust
from ringtomo.nets.checkpoint import load_model
from ringtomo.nets.model import Model

SHIPPED = {"network": "pretrained:unet-general", "trunk": "pretrained:trunk"}
SMALL_RING = 32  # sensors

_shipped = cache(load_model)


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """The network's answer, with warnings on how the scan lies outside its training."""
    model = _load(survey, settings)
    card, explain = model.card, getattr(model.encoder, "explain", None)
    if explain:
        settings.take("checkpoint", "sound_speed", fits=True)
    else:
        settings.take("checkpoint", "refine", *("prior", "delay", "anisotropy") * settings.refine)
    rig = getattr(card.simulator, "rig", None)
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
    estimate = Estimate(np.log(picture.medium.at(forward.grid.nodes)))
    predicted = forward.arrivals(estimate)
    errors = predicted[*acquisition.pairs.T] - times
    unlike += suitability.of_picture(card, picture, trust, errors)
    fit = Fit(estimate, predicted, trust, tuple(unlike))
    fit = iterative.refine(forward, settings, fit) if settings.refine else fit
    name = model.encoder.method + "+iterative" * settings.refine
    return render(survey, iterative.or_one_speed(survey, settings, fit), name)


def _load(survey: Survey, settings: Settings) -> Model:
    if (given := settings.checkpoint) is None:
        model = _shipped(SHIPPED[settings.method])
        is_dense = len(survey.sensors) > SMALL_RING and survey.is_ring
        if not (is_dense or model.card.layouts.declines):
            raise InputError(
                f"The default net is for rings of more than {SMALL_RING} sensors; pass "
                "method=trunk for a tree, method=iterative for anything, or checkpoint=FILE for a "
                "net of your own."
            )
        return model
    loaded = load_model(given) if isinstance(given, str | PathLike) else given
    if not isinstance(loaded, Model):
        raise InputError(
            f"checkpoint is a {type(loaded).__name__}; name a file, or pass what load_model gives."
        )
    if settings.method not in ("network", loaded.encoder.method):
        raise InputError(f"checkpoint is no {settings.method} net; drop method=, which it knows.")
    return loaded
