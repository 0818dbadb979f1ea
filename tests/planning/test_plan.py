import json
from pathlib import Path

import eikonalfm
import numpy as np
import pytest

from ringtomo import Scan, reconstruct
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.planning.counts import with_count
from ringtomo.planning.layout import read_layout
from ringtomo.planning.plan import Plan


def times_with_flaw(layout, centre, radius, relative_speed):
    """Return a layout's times (k, k), with the share that a round flaw adds by eikonalfm."""
    grid = Grid.around(layout.outline, np.ptp(layout.outline, axis=0).max() / 128)
    in_object = polygon.distance_outside(layout.outline, grid.nodes) < 1.5 * grid.spacing
    in_flaw = np.linalg.norm(grid.nodes - centre, axis=-1) < radius
    nodes = np.rint((layout.sensors - grid.origin) / grid.spacing).astype(int)

    def apparent_slowness(speed):
        fields = [eikonalfm.factored_fast_marching(speed, tuple(node), (1, 1), 2) for node in nodes]
        return np.array([field[*nodes.T] for field in fields])

    sound = np.where(in_object, 1, 0.01)
    flawed = np.where(in_object & in_flaw, relative_speed, sound)
    return layout.times * apparent_slowness(flawed) / apparent_slowness(sound)


def is_flaw_found(plan, scale, seed):
    """Return whether a random flaw of ``scale`` times the plan's size is drawn where it is."""
    rng, layout = np.random.default_rng(seed), plan.layout
    node = tuple(rng.choice(np.argwhere(np.isfinite(plan.smallest))))
    centre, diameter = plan.grid.nodes[node], plan.smallest[node]
    times = times_with_flaw(layout, centre, scale * diameter / 2, 1 - plan.contrast)
    times *= rng.normal(1, plan.noise, times.shape)
    times[np.tril(np.isfinite(layout.times).T)] = np.nan  # each pair is picked once
    tomogram = reconstruct(Scan(layout.sensors, times, outline=layout.outline))
    i, j = np.unravel_index(np.nanargmin(tomogram.speed), tomogram.speed.shape)
    slowest = np.array([tomogram.x[i], tomogram.y[j]])
    return not tomogram.uniform and np.linalg.norm(slowest - centre) < diameter


def test_flaws_of_the_named_size_are_found_and_those_of_half_of_it_mostly_not():
    plan = Plan(read_layout(ring_radius=0.3, n_sensors=12), noise=0.01, contrast=0.3)
    named, halved = (
        np.mean([is_flaw_found(plan, scale, seed) for seed in range(10)]) for scale in (1, 0.5)
    )
    assert named >= 0.8 and halved <= 0.3


def test_the_command_compares_counts_on_one_page(command):
    folder = command("plan", "ring_radius=0.3", "n_sensors=[12,8,20]", "noise=0.02").path
    summary, page = (
        json.loads((folder / "summary.json").read_text()),
        (folder / "report.html").read_text("utf-8"),
    )
    sizes = {row["sensors"]: row["smallest_flaw"] for row in summary["counts"]}
    assert 0.6 > sizes[8] > sizes[12] == summary["smallest_flaw"] > sizes[20] > 0
    with np.load(folder / "plan.npz") as arrays:
        assert np.nanmedian(arrays["smallest_flaw"]) == summary["smallest_flaw"]
    assert all(f">{count} sensors<" in page for count in sizes) and (folder / "report.pdf").exists()


def test_more_sensors_stay_in_their_boreholes(tmp_path):
    for name, x in ("s.csv", 0), ("r.csv", 5):
        (tmp_path / name).write_text("x (m),y (m)\n" + "".join(f"{x},{-z}\n" for z in range(8)))
    more = with_count(read_layout(sources=tmp_path / "s.csv", receivers=tmp_path / "r.csv"), 30)
    np.testing.assert_allclose(
        more.sensors, [[x, -z] for x in (0, 5) for z in np.linspace(0, 7, 15)], atol=1e-9
    )
    assert np.isfinite(more.times[:15, 15:]).all() and np.isfinite(more.times).sum() == 225


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "There is no layout"),
        (("ring_radius=0.3", "n_sensors=12", "contrast=30"), "0.3 is 30% slower"),
        (("ring_radius=0.3", "n_sensors=12", "counts=[2]"), "from 4 to 512"),
        (("sensors=bare.csv",), "length_unit"),
    ],
)
def test_a_mistake_is_one_line(command, arguments, cause):
    Path("bare.csv").write_text("x,y\n0,0\n1,0\n1,1\n0,1\n")
    assert cause in command("plan", *arguments).error
