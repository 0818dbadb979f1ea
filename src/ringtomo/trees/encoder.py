"""The trunk net's encoder: a list of pairs in, and maps of damage and relative speed out."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from scipy import special
from scipy.interpolate import CubicSpline

from ringtomo.errors import InputError
from ringtomo.inversion import Tomogram, flaws
from ringtomo.inversion.fit import Fit, Settings
from ringtomo.inversion.forward import Estimate
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.inversion.trust import Trust
from ringtomo.nets.encoders.base import Encoder, Picture
from ringtomo.nets.model import FIXED_RIGS
from ringtomo.nets.trunk.pairs import N_ANGLES, N_RADII, Pairs, View, encode
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.phantoms.trunk import MOST_SENSORS
from ringtomo.trees import check, judgement
from ringtomo.trees.strength import strength

_TURNS = 8  # of one cell each, since the net's strides make the ninth like the first
_GRID = Grid.square(128)


class _Said(NamedTuple):
    """The net's maps on `_GRID`, averaged over turned and mirrored views, and its other answers."""

    damage: Floats
    speed: Floats  # relative to sound wood, as is the spread
    spread: Floats
    interval: tuple[float, float]
    times: Floats  # (k, k)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Section(Picture):
    said: _Said
    explanation: check.Explanation
    picks: Floats  # (k, k)
    outline: Floats


class TrunkEncoder(Encoder):
    """The net's speeds are relative, so the physics finds that of sound wood, and the grain."""

    method: ClassVar = "trunk"

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        fixed = isinstance(simulator, FIXED_RIGS)
        return "needs trunks, and their own loss; use experiment=trunk." if fixed else None

    def image(
        self, model: Any, acquisition: Acquisition, times: Floats, grid: Grid, water: float | None
    ) -> Picture:
        picks, outline = acquisition.table(times), _bark(acquisition)
        said = _look(model, acquisition, picks)
        found = check.explain(said.speed, outline, acquisition, picks)
        medium = Medium(_GRID, found.slowness / said.speed, found.grain)
        shared = medium, times - found.slowness * acquisition.lengths, said.speed
        return _Section(*shared, said=said, explanation=found, picks=picks, outline=outline)

    def explain(
        self, survey: Survey, settings: Settings, trust: Trust, section: _Section
    ) -> Tomogram:
        """Its maps, where the physics bears them out.

        A pair that has a pick is predicted by the times through the picture. For any other, the
        net's own estimate is averaged in.
        """
        said, found, picks = section.said, section.explanation, section.picks
        silent = list(flaws.silencing(survey))
        warnings = (*check.verdict(found, picks), *(text for _, text in silent))
        guessed = np.isnan(np.fmin(picks, picks.T)) & (said.times > 0)
        predicted = np.where(guessed, (found.times + said.times) / 2, found.times)
        deviation = np.hypot(found.deviation, found.doubt[trust.pairs])
        trust = replace(trust, expected=predicted[trust.pairs], deviation=deviation)
        inside = polygon.contains(section.outline, _GRID.nodes)
        told = judgement.corrected(
            judgement.Verdict(said.damage, said.speed, said.interval), inside
        )
        known = (
            check.KNOWN_DELAY
            if settings.known_delay is not None or settings.delay is False
            else max(check.MOST_DELAY, check.LONGEST_DELAY / survey.time_unit / found.slowness)
        )
        excess = (found.delay + 2 * found.nails.mean()) / found.slowness - known
        told = judgement.with_a_skin(told, inside, excess + (excess > 0) * known / 2)
        told = judgement.against_sound_wood(
            told, inside, survey.speed / found.slowness, settings.sound_speed
        )

        log_slowness = np.log(found.slowness / told.speed)
        estimate = Estimate(log_slowness, found.delay, found.grain, found.nails)
        spread = np.hypot(said.spread, judgement.SPEED_DOUBT * told.speed)
        ends = (told.speed + np.multiply.outer([1, -1], special.ndtri(0.95) * spread)).clip(0.05)
        fit = Fit(
            estimate, predicted, trust, (*warnings, *told.warnings), np.log(found.slowness / ends)
        )
        maps = {"spread": survey.speed * spread / found.slowness, "damage": told.damage}
        drawn = render(survey, fit, self.method, section.outline, **maps)
        share = float(told.damage[inside].mean())
        # A hollow need be no larger than the rays that it silences.
        least = [float(disc.painted(_GRID)[inside].mean()) for disc, _ in silent]
        interval = min(told.interval[0], share, *least), max(told.interval[1], share)
        return replace(
            drawn,
            damaged_share=share,
            damaged_share_interval=interval,
            findings=strength(drawn.x, drawn.y, drawn.maps["damage"], interval),
        )


def _look(model: Any, acquisition: Acquisition, picks: Floats) -> _Said:
    """The net sees only the sensors that have picks (k, k)."""
    live = np.unique(acquisition.pairs)
    sensors, times = acquisition.sensors[live], picks[np.ix_(live, live)]
    steps = [(turn, mirror) for turn in range(_TURNS) for mirror in (False, True)]
    views = [View.of(sensors, 2 * np.pi * turn / N_ANGLES, mirror) for turn, mirror in steps]
    encoded = [encode(sensors, times, view) for view in views]
    device = next(model.parameters()).device
    pairs = Pairs.join([scan.pairs for scan in encoded])
    said = model(Pairs(*(torch.as_tensor(part, device=device) for part in pairs)))
    if not all(part.isfinite().all() for part in said):
        raise InputError("The network's answer is not finite; use another checkpoint.")

    polar = torch.stack([said.damage.sigmoid(), said.speed, said.spread**2], -1).numpy(force=True)
    for maps, (turn, mirror) in zip(polar, steps, strict=True):
        maps[:] = maps[(np.arange(N_ANGLES) - turn) * (-1 if mirror else 1) % N_ANGLES]
    damage, speed, variance = _to_square(polar.mean(axis=0), views[0])

    guesses = np.zeros_like(picks)
    for scan, guess in zip(
        encoded, said.times.numpy(force=True).reshape(len(views), -1), strict=True
    ):
        guesses[live[scan.first], live[scan.second]] += guess * scan.time_unit / len(views)
    low, high = said._replace(bounds=said.bounds.mean(0, keepdim=True)).interval[0].tolist()
    return _Said(damage, speed.clip(0.1), np.sqrt(variance), (low, high), guesses + guesses.T)


def _to_square(polar: Floats, view: View) -> Floats:
    """Polar maps (angles, radii, c) of a view, as (c, n, n)."""
    points = view.place(_GRID.nodes).ravel()
    # A ring at the centre, of the innermost's mean, spares the maps a seam there.
    centre = np.broadcast_to(polar[:, :1].mean(axis=0), polar[:, :1].shape)
    polar = np.concatenate([centre, polar], axis=1)
    rings = np.interp(abs(points) * N_RADII, np.r_[0, np.arange(N_RADII) + 0.5], range(N_RADII + 1))
    angles = np.angle(points) * N_ANGLES / (2 * np.pi)
    reading = Multilinear([angles, rings], polar.shape[:2], periodic=(True, False))
    return reading.sample(polar.reshape(-1, polar.shape[2])).T.reshape(-1, *_GRID.shape)


def _bark(acquisition: Acquisition) -> Floats:
    """The outline (m, 2). One that only joins measured points becomes a smooth curve."""
    corners = acquisition.corners @ [1, 1j]
    apart = abs(corners[:, None] - acquisition.sensors @ [1, 1j]).min(axis=0)
    if len(corners) > 2 * MOST_SENSORS or apart.max() > 1e-6:
        return acquisition.corners
    corners = corners[np.argsort(np.angle(corners))][np.r_[: len(corners), 0]]
    knots = np.angle(corners)
    knots[-1] += 2 * np.pi
    angles = np.interp(np.arange(0, len(knots) - 1, 1 / 8), range(len(knots)), knots)
    # A spline can swing wide between sensors that stand close together.
    straight = np.interp(angles, knots, abs(corners))
    radii = CubicSpline(knots, abs(corners), bc_type="periodic")(angles)
    radii = radii.clip(0.95 * straight, 1.05 * straight)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


ENCODER = TrunkEncoder()
