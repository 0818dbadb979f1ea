"""Telling apart several rings of sensors in one file."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.headings import quote, quote_list
from ringtomo.scans.interpret import geometry
from ringtomo.scans.raw import RawPicks, RawPoints, ReadRequest
from ringtomo.scans.rings import RingLabel, choose_ring

_MIN_RING_SIZE = 4  # sensors in a ring that is found by its shape, since any three lie in a plane


def select_ring(
    points: RawPoints, picks: RawPicks, request: ReadRequest
) -> tuple[Indices, RawPicks]:
    """Return the indices of one ring's ``points``, and the ``picks`` with that ring's label.

    Rings are told apart by the points' labels, or else by lying in parallel planes. All the points
    are returned for a volume or a borehole log. The user's reading options in ``request`` say which
    ring is wanted.
    """
    ring = request.ring
    everything = np.arange(len(points.positions))
    is_3d = points.form == "coordinates" and points.positions.shape[1] == 3
    is_log = picks.tubes or (picks.ends and geometry.plumb_lines(points.positions) is not None)
    wants_volume = request.dimensions == 3 or (is_log and not (ring or request.dimensions))
    if is_3d and wants_volume and picks.ring_count == 1:
        return everything, picks
    labels = sorted(set(points.rings or ()), key=lambda label: label.rank)
    if labels:
        rings = [
            np.flatnonzero([point_label == label for point_label in points.rings or ()])
            for label in labels
        ]
    else:
        rings = _split_by_plane(points.positions) if is_3d else [everything]
        if len(rings) > len(rings[0]) and not (ring or request.dimensions):
            rings = [everything]  # they are the levels of a few long boreholes
        labels = [RingLabel(rank, "") for rank in range(len(rings))]

    matching_labels = [label for label in labels if picks.ring and picks.ring.is_like(label)]
    if picks.ring_count == 1 and not (len(matching_labels) == 1 and len(labels) > 1):
        index = choose_ring([label.title for label in labels], ring)
    elif len(matching_labels) == 1 or len(rings) == 1:  # one layout may serve every ring
        choose_ring([""] * picks.ring_count, ring)  # raises unless the choice is in range
        index = labels.index(matching_labels[0]) if len(matching_labels) == 1 else 0
    elif len(rings) == picks.ring_count or not labels[0].title:
        index = choose_ring([""] * len(rings), ring)
    else:
        raise InputError(
            f"The picks are of {quote(picks.ring.title if picks.ring else '')}, but the positions "
            f"of {quote_list([label.title for label in labels])}; label the rings alike in both."
        )
    if len(rings) > 1 and picks.ring_count == 1:
        picks = picks.with_notes(
            f"Ring {index + 1} of {len(rings)} was read, and picks to other rings were left out."
        )
    label = labels[index] if labels[index].title or len(rings) > 1 else None
    return rings[index], replace(picks, ring=picks.ring or label)


def _split_by_plane(positions: Floats) -> list[Indices]:
    """Split the sensors at ``positions`` (k, 3) into parallel rings; list each ring's indices.

    If they form no such stack of planes, all are returned as one ring.
    """
    if len(positions) >= 2 * _MIN_RING_SIZE and np.all(np.abs(positions) < 1e12):
        stacks = [rings for rings in _candidate_splits(positions) if _are_stacked(positions, rings)]
        if stacks:  # slicing a stack lengthwise gives flat loops too, but gappy ones
            best = min(stacks, key=lambda rings: max(_widest_gap(positions[r]) for r in rings))
            return sorted(best, key=lambda ring: ring[0])
    return [np.arange(len(positions))]


def _candidate_splits(positions: Floats) -> Iterator[list[Indices]]:
    """Yield ways to split the sensors at ``positions`` (k, 3) into rings.

    Each way is a list with an array of indices for each ring. The sensors are split at gaps along
    an axis, or into equal runs in their own order.
    """
    for axis in (*np.eye(3)[::-1], *geometry.principal_axes(positions)):
        order = np.argsort(positions @ axis)
        gaps = np.diff(positions[order] @ axis)
        for share in (0.5, 0.2, 0.05):
            cuts = np.flatnonzero(gaps > share * gaps.max()) + 1
            yield [np.sort(ring) for ring in np.split(order, cuts)]
    for count in range(2, len(positions) // _MIN_RING_SIZE + 1):
        if len(positions) % count == 0:
            yield np.split(np.arange(len(positions)), count)


def _are_stacked(positions: Floats, rings: list[Indices]) -> bool:
    """Return whether sensors at ``positions`` (k, 3) form flat rings, one above another.

    ``rings`` has the indices of each supposed ring's sensors. Each ring must be clear of the
    others' planes.
    """
    if len(rings) < 2 or min(map(len, rings)) < _MIN_RING_SIZE:
        return False
    for ring in rings:
        ring_points = positions[ring]
        axes = geometry.principal_axes(ring_points)
        local = (positions - ring_points.mean(axis=0)) @ axes.T
        if not (geometry.is_flat(ring_points) and geometry.encloses(local[ring, :2])):
            return False
        thickness = 1.5 * np.abs(local[ring, 2]).max() + 1e-3 * geometry.extent(ring_points)
        others = np.delete(local, ring, axis=0)
        if np.abs(others[:, 2]).min() <= thickness:
            return False
    return not _is_one_uneven_ring(positions, rings)


def _widest_gap(ring: Floats) -> float:
    """Return the longest step between neighbouring sensors, as a share of their ring's perimeter.

    ``ring`` (k, 3) has the sensors' positions, in any order.
    """
    flat = ring @ geometry.principal_axes(ring)[:2].T
    loop = flat[geometry.order_by_angle(flat)]
    steps = np.linalg.norm(loop - np.roll(loop, 1, axis=0), axis=1)
    return float(steps.max() / steps.sum())


def _is_one_uneven_ring(positions: Floats, rings: list[Indices]) -> bool:
    """Return whether supposed rings of sensors are one ring at staggered heights, not a stack.

    ``rings`` has the indices of each one's sensors among the ``positions`` (k, 3).
    """
    if not geometry.is_flat(positions):
        return False
    local = positions @ geometry.principal_axes(positions).T
    apart = np.delete(geometry.distances(local[:, :2])[rings[0]], rings[0], axis=1).min(axis=1)
    return bool(np.median(apart) > np.ptp(local[:, 2]))
