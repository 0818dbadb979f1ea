"""The rings of one file, read as a volume."""

import numpy as np
from scipy.spatial.distance import pdist

from ringtomo import read_scan
from ringtomo.physics.ring.geometry import ring


def test_a_volume_keeps_every_rings_lost_signals_and_notes(tmp_path):
    pairs = np.transpose(np.triu_indices(8, 1)) + 1
    lines = ["Height (cm),source,receiver,time (us)"]
    for height in 50, 100:
        times = 1e6 * pdist(0.3 * ring(8)) / 1500
        if height == 100:
            times[2] = 0  # from sensor 1 to sensor 4
        rows = zip(pairs, times, strict=True)
        lines += [f"{height},{source},{receiver},{time:.1f}" for (source, receiver), time in rows]
    path = tmp_path / "rings.csv"
    path.write_text("\n".join(lines))
    options = {"ring_radius": 0.3, "length_unit": "m"}

    volume = read_scan(path, dimensions=3, **options)
    lower, upper = (read_scan(path, ring=number, **options) for number in (1, 2))
    assert np.argwhere(volume.silent).tolist() == [[8, 11]]
    own_notes = [note for note in upper.notes if note not in lower.notes]
    assert own_notes and all(f"At 1 m: {note}" in volume.notes for note in own_notes)
