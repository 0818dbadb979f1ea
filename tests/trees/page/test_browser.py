"""The tree's page in Chromium."""

import io

import numpy as np
import pytest
from matplotlib import image
from matplotlib.colors import to_hex
from pypdf import PdfReader

from ringtomo import write_page
from ringtomo.trees.page.section import WOOD_COLOURS

TITLE = "</title><script>document.body.remove()</script><img src=x onerror=alert(1)> $x$ 樫 &amp;"


@pytest.fixture(scope="module")
def file(make_trunk, tmp_path_factory):
    names = ["<b>", *"bcdefghijkl"]
    heights = [
        make_trunk(0, radius=radius, names=names, about={"height": height}, warnings=("x" * 300,))
        for height, radius in [(0.3, 0.5), (1.3, 0.4), (2.0, 0.25)]
    ]
    return write_page(heights, tmp_path_factory.mktemp("page"), title=TITLE)


@pytest.fixture
def tab(browser, file):
    """The page, opened offline. It must ask for nothing more, and cause no complaint."""
    tab, events = browser.new_page(offline=True), []
    for kind in "request", "console", "pageerror", "dialog":
        tab.on(kind, lambda event: events.append(getattr(event, "url", event)))
    tab.goto(file.as_uri())
    yield tab
    tab.close()
    assert events == [file.as_uri()]


def across(picture):
    """The colours on the screen along a line a little under its middle, which misses the marks."""
    pixels = image.imread(io.BytesIO(picture.screenshot()))
    return [to_hex(pixel) for pixel in pixels[round(0.52 * len(pixels))]]


def test_a_title_with_markup_stays_text(tab):
    assert tab.title() == tab.inner_text("h1") == TITLE
    assert tab.locator("script, img:not([src^='data:image/png'])").count() == 0


@pytest.mark.parametrize(("width", "rows"), [(1200, 1), (740, 1), (340, 3)])
def test_the_heights_share_a_scale_and_fit_the_screen(tab, width, rows):
    tab.set_viewport_size({"width": width, "height": 800})
    pictures = tab.locator(".card img").all()
    assert len({round(picture.bounding_box()["y"] / 10) for picture in pictures}) == rows
    widths = [np.ptp(np.flatnonzero(np.equal(across(one), WOOD_COLOURS[0]))) for one in pictures]
    assert np.divide(widths, widths[0]) == pytest.approx([1, 0.8, 0.5], abs=0.03)
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_the_section_is_painted_blue_within_brown(tab):
    rows = list(map(across, tab.locator(".card img").all()))
    assert len(rows) == 3
    assert all(
        row[len(row) // 2] == WOOD_COLOURS[-1] and row.count(WOOD_COLOURS[0]) > 20 for row in rows
    )


def test_it_prints_with_the_caution_and_every_height_on_the_first_sheet(tab):
    sheet = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True))).pages[0]
    assert float(sheet.mediabox.height) == pytest.approx(842, abs=1)
    assert "felling" in sheet.extract_text() and sheet.extract_text().count("Damaged share") == 3
