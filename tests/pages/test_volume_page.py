"""A volume's page in Chromium, whose WebGL is drawn in software."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import image
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.pages.scan import write_scans
from ringtomo.physics.ring.geometry import ring

TITLE = "</script><script>document.body.remove()</script>"
SENSORS = np.array([[*point, z] for z in (0, 1, 2) for point in ring(8)])


@pytest.fixture(scope="module")
def tab(browser, tmp_path_factory):
    """Of a slow ball at (0.3, 0, 1.4), opened offline. It must ask for nothing more."""
    names = [TITLE, *map(str, range(23))]
    found = reconstruct(Scan(SENSORS, cdist(SENSORS, SENSORS) / 4000, names=names))
    ball = np.linalg.norm(found.grid.nodes - [0.3, 0, 1.4], axis=-1) < 0.4
    folder = tmp_path_factory.mktemp("volume")
    write_scans([replace(found, speed=found.speed - 1500 * ball)], folder, TITLE, None)
    tab, events = browser.new_page(offline=True, viewport={"width": 900, "height": 800}), []
    for kind in "request", "pageerror", "dialog":
        tab.on(kind, lambda event: events.append(getattr(event, "url", event)))
    tab.goto(address := (folder / "volume.html").as_uri())
    tab.wait_for_selector(".slider-grip-rect")
    yield tab
    assert events == [address]


def pixels(tab):
    tab.wait_for_timeout(500)
    return image.imread(io.BytesIO(tab.locator("#volume").screenshot()))[..., :3]


def level_slice(tab):
    """Its height, and its least speed."""
    return tab.evaluate("""() => {
        const {z, surfacecolor} = document.getElementById("volume")._fullData[2];
        const flat = rows => rows.flatMap(row => [...row]).filter(Number.isFinite);
        return [flat(z)[0], Math.min(...flat(surfacecolor))];
    }""")


def drag(tab, start, end):
    tab.mouse.move(*start)
    tab.mouse.down()
    tab.mouse.move(*end, steps=3)
    tab.mouse.up()


def test_it_is_drawn_in_colour_and_its_title_stays_text(tab):
    assert tab.inner_text("h1") == TITLE
    assert np.mean(np.ptp(pixels(tab), axis=2)[100:400, 200:600] > 0.3) > 0.1


def test_a_slider_moves_its_slice_out_of_the_flaw(tab):
    height, least = level_slice(tab)
    assert height == pytest.approx(1.4, abs=0.3) and least == pytest.approx(2500, abs=5)
    grip = tab.locator(".slider-grip-rect").nth(2)
    grip.scroll_into_view_if_needed()
    box = grip.bounding_box()
    drag(tab, (box["x"] + 8, box["y"] + 8), (box["x"] - 120, box["y"] + 8))
    tab.wait_for_timeout(500)
    height, least = level_slice(tab)
    assert height < 0.8 and least == pytest.approx(4000, abs=5)


def test_dragging_turns_it(tab):
    before, box = pixels(tab), tab.locator("#volume").bounding_box()
    drag(tab, (400, box["y"] + 250), (550, box["y"] + 280))
    assert np.mean(abs(pixels(tab) - before).max(axis=2) > 0.1) > 0.02
