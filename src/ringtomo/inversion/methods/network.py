"""A trained network's answer, and a check of whether it had any business giving one."""

from collections.abc import Iterator
from os import PathLike

import numpy as np
import torch

from ringtomo.errors import InputError
from ringtomo.inversion.answer import Answer, Settings
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.methods import iterative
from ringtomo.inversion.methods.ideal_ring import IdealRing
from ringtomo.inversion.picks import Picks, standard_deviation
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.nets.checkpoint import load_model
from ringtomo.nets.model import Model, RingModel
from ringtomo.physics.background import Background
from ringtomo.physics.geometry import cartesian_points

# The RMS delay that a net knows, over that of its training data. Four ellipses give 0.4 to 1.7.
WEAKEST, STRONGEST = 1 / 3, 3.0
SMALL_RING = 32  # sensors
NOISE_FLOOR = 7e-4  # low, because a U-Net trained without noise fails at 0.1%
ROUGH = 0.5  # of the RMS delay; a blurred edge alone can miss by this much


def invert(survey: Survey, settings: Settings) -> Answer:
    """The network's answer, with warnings on how the scan lies outside its training."""
    if not settings.refine:
        settings.refuse("delay", "anisotropy", instead="iterative")
    net = _load(_default(survey) if settings.checkpoint is None else settings.checkpoint)
    forward, picks = Forward(survey), Picks.screened(survey)
    simulator = net.card.simulator
    rim = simulator.background[-1]
    background = Background([slowness / rim for slowness in simulator.background])
    profile = background.slowness(np.hypot(*cartesian_points(forward.n)))
    ring = IdealRing(forward, picks, None if background.is_constant else profile)
    perturbation = _apply(net, rim * ring.resample(simulator.n_sensors))
    estimate = ring.estimate(perturbation / rim)
    predicted = forward.arrivals(estimate)
    warnings = (
        *ring.stretches(simulator.n_sensors),
        *_on_picks(net, ring, picks),
        *_on_contrast(net, ring, perturbation),
        *_on_misfit(ring, picks, predicted),
    )
    answer = Answer(estimate, predicted, picks, warnings)
    return iterative.refine(forward, settings, answer) if settings.refine else answer


def _default(survey: Survey) -> str:
    if len(survey.sensors) <= SMALL_RING or not survey.is_ring:
        raise InputError(
            f"The default net is for rings of more than {SMALL_RING} sensors; pass method=trunk "
            "for a tree, method=iterative for anything, or checkpoint=FILE for a net of your own."
        )
    return "pretrained:unet-general"


def _load(checkpoint: object) -> RingModel:
    net = load_model(checkpoint) if isinstance(checkpoint, str | PathLike) else checkpoint
    if isinstance(net, Model) and net.card.task == "trunk":
        raise InputError("That network is for small rings of any shape; pass method=trunk.")
    if not isinstance(net, RingModel):
        raise InputError(
            f"checkpoint is a {type(net).__name__}; name a file, or pass what load_model gives."
        )
    if net.card.task != "inverse":
        raise InputError("That network predicts delays, not pictures; use an inverse one.")
    return net


def _apply(net: RingModel, delay: Floats) -> Floats:
    """The perturbation (N, N_ρ) for delays (N, N). The net is left in the mode that it was in."""
    training = net.training
    try:
        with torch.no_grad():
            answer = net.eval()(torch.from_numpy(delay[None].copy()).to(net.delay_scale))[0]
    finally:
        net.train(training)
    if not answer.isfinite().all():
        raise InputError("The network's answer is not finite; use another checkpoint.")
    return answer.double().cpu().numpy()


def _on_picks(net: RingModel, ring: IdealRing, picks: Picks) -> Iterator[str]:
    trained = net.card.noise
    gaps = 1 - (1 - trained.dropped_sensors) ** 2 * (1 - trained.dropped_pairs)
    if ring.missing > gaps + 0.03:
        yield (
            f"{ring.missing:.0%} of the pairs have no usable pick, and the network was trained "
            f"with at most {gaps:.0%} missing; the gaps were interpolated."
        )
    noise, level = _noise(picks.times / np.nanmean(picks.times, axis=0)), np.max(trained.level)
    if noise > 1.5 * level + NOISE_FLOOR:
        yield (
            f"The picks have about {noise:.2%} of noise, and the network was trained with at most "
            f"{level:.1%}; it may draw the noise as structure."
        )


def _on_contrast(net: RingModel, ring: IdealRing, perturbation: Floats) -> Iterator[str]:
    rim = net.card.simulator.background[-1]
    strength = rim * _rms(ring.delays[ring.used]) / float(net.delay_scale)
    knows_scale = float(net.delay_scale) != 1  # not if it was trained on unscaled data
    known = [WEAKEST, STRONGEST, *map(float, getattr(net.net, "strengths", ()))]
    if knows_scale and not min(known) <= strength <= max(known):
        yield (
            f"The contrast is far {'lower' if strength < 1 else 'higher'} than the network was "
            f"trained for: the delays are {strength:.2g} times their usual size. Use "
            "method=iterative, or a network trained on media like this one."
        )
    low, high = net.card.contrast
    least, most = np.quantile(perturbation, [0.005, 0.995])
    if high > low and max(low - least, most - high) > 0.2 * (high - low):
        yield (
            f"The network's answer departs from the background's slowness by {least / rim:+.0%} "
            f"to {most / rim:+.0%}, past the {low / rim:+.0%} to {high / rim:+.0%} of its training."
        )


def _on_misfit(ring: IdealRing, picks: Picks, predicted: Floats) -> Iterator[str]:
    """Judge the simulated answer. Noise is allowed for, since no answer should explain that."""
    errors = (predicted[picks.pairs] - picks.merged()[0])[ring.used]
    excess = np.sqrt(max(_rms(errors) ** 2 - _noise(picks.times) ** 2, 0))
    signal = max(ring.slowness * _rms(ring.delays[ring.used]), 1e-4)
    finding = f"simulated, it misses them by {excess / signal:.0%} of the delays themselves"
    if excess > signal:
        yield (
            f"The network's own answer does not explain the picks: {finding}. Do not trust it, "
            "refined or not; use method=iterative."
        )
    elif excess > ROUGH * signal:
        yield (
            f"The network's own answer explains the picks only roughly: {finding}. Its edges and "
            "speeds are uncertain."
        )


def _noise(times: Floats) -> float:
    """That of one pick, from how the two directions (2, m) differ; 0 if no pair has both."""
    gaps = times[0] - times[1]
    return standard_deviation(gaps) / np.sqrt(2) if np.isfinite(gaps).any() else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
