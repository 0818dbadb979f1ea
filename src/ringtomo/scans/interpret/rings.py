"""Telling apart several rings of sensors in one file."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.headings import listing, quote
from ringtomo.scans.interpret import geometry
from ringtomo.scans.raw import RawPicks, RawPoints, Request
from ringtomo.scans.rings import RingLabel, choose_ring

_FEWEST = 4  # sensors in a ring that is found by its shape, since any three lie in a plane


def select_ring(points: RawPoints, picks: RawPicks, request: Request) -> tuple[Indices, RawPicks]:
    """The indices of the points of the ring that is asked for, and the picks with its label."""
    ring, everything = request.ring, np.arange(len(points.positions))
    is_solid = points.form == "coordinates" and points.positions.shape[1] == 3
    is_log = picks.tubes or (picks.ends and geometry.plumb_lines(points.positions) is not None)
    is_whole = request.dimensions == 3 or (is_log and not (ring or request.dimensions))
    if is_solid and is_whole and picks.ring_count == 1:
        return everything, picks
    labels = sorted(set(points.rings or ()), key=lambda label: label.rank)
    if labels:
        rings = [np.flatnonzero([own == label for own in points.rings or ()]) for label in labels]
    else:
        rings = _by_plane(points.positions) if is_solid else [everything]
        if len(rings) > len(rings[0]) and not (ring or request.dimensions):
            rings = [everything]  # they are the levels of a few long boreholes
        labels = [RingLabel(rank, "") for rank in range(len(rings))]

    same = [label for label in labels if picks.ring and picks.ring.is_like(label)]
    if picks.ring_count == 1 and not (len(same) == 1 and len(labels) > 1):
        index = choose_ring([label.title for label in labels], ring)
    elif len(same) == 1 or len(rings) == 1:  # one layout may serve every ring
        choose_ring([""] * picks.ring_count, ring)
        index = labels.index(same[0]) if len(same) == 1 else 0
    elif len(rings) == picks.ring_count or not labels[0].title:
        index = choose_ring([""] * len(rings), ring)
    else:
        raise InputError(
            f"The picks are of {quote(picks.ring.title if picks.ring else '')}, but the positions "
            f"of {listing([label.title for label in labels])}; label the rings alike in both."
        )
    if len(rings) > 1 and picks.ring_count == 1:
        picks = picks.noting(
            f"Ring {index + 1} of {len(rings)} was read, and picks to other rings were left out."
        )
    titled = labels[index] if labels[index].title or len(rings) > 1 else None
    return rings[index], replace(picks, ring=picks.ring or titled)


def _by_plane(positions: Floats) -> list[Indices]:
    """The indices of the sensors (k, 3) of each ring, where they lie in parallel planes."""
    if len(positions) >= 2 * _FEWEST and np.all(np.abs(positions) < 1e12):
        stacks = [rings for rings in _splits(positions) if _are_stacked(positions, rings)]
        if stacks:  # slicing a stack lengthwise gives flat loops too, but gappy ones
            best = min(stacks, key=lambda rings: max(_widest_gap(positions[r]) for r in rings))
            return sorted(best, key=lambda ring: ring[0])
    return [np.arange(len(positions))]


def _splits(positions: Floats) -> Iterator[list[Indices]]:
    """Ways the sensors might fall into rings: at the gaps along an axis, or in equal runs."""
    for axis in (*np.eye(3)[::-1], *geometry.principal_axes(positions)):
        order = np.argsort(positions @ axis)
        gaps = np.diff(positions[order] @ axis)
        for share in (0.5, 0.2, 0.05):
            cuts = np.flatnonzero(gaps > share * gaps.max()) + 1
            yield [np.sort(ring) for ring in np.split(order, cuts)]
    for count in range(2, len(positions) // _FEWEST + 1):
        if len(positions) % count == 0:
            yield np.split(np.arange(len(positions)), count)


def _are_stacked(positions: Floats, rings: list[Indices]) -> bool:
    """Whether the groups are flat rings, one above another, and clear of each other's planes."""
    if len(rings) < 2 or min(map(len, rings)) < _FEWEST:
        return False
    for ring in rings:
        own, axes = positions[ring], geometry.principal_axes(positions[ring])
        local = (positions - own.mean(axis=0)) @ axes.T
        if not (geometry.is_flat(own) and geometry.encloses(local[ring, :2])):
            return False
        thickness = 1.5 * np.abs(local[ring, 2]).max() + 1e-3 * geometry.extent(own)
        others = np.delete(local, ring, axis=0)
        if np.abs(others[:, 2]).min() <= thickness:
            return False
    return not _is_one_uneven_ring(positions, rings)


def _widest_gap(ring: Floats) -> float:
    """The longest step between neighbours on a ring (k, 3), as a share of the way round."""
    flat = ring @ geometry.principal_axes(ring)[:2].T
    loop = flat[geometry.order_by_angle(flat)]
    steps = np.linalg.norm(loop - np.roll(loop, 1, axis=0), axis=1)
    return float(steps.max() / steps.sum())


def _is_one_uneven_ring(positions: Floats, rings: list[Indices]) -> bool:
    """Whether the groups are one flat ring whose sensors are staggered, not one above another."""
    if not geometry.is_flat(positions):
        return False
    local = positions @ geometry.principal_axes(positions).T
    apart = np.delete(geometry.distances(local[:, :2])[rings[0]], rings[0], axis=1).min(axis=1)
    return bool(np.median(apart) > np.ptp(local[:, 2]))
