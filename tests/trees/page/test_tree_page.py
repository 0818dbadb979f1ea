"""The arborist's page: what it says, in both files, and what it draws."""

import io
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from pypdf import PdfReader
from pypdfium2 import PdfDocument
from scipy.spatial.distance import cdist

from ringtomo import InputError, Scan, reconstruct, write_page
from ringtomo.pages.html import html
from ringtomo.pages.pdf import pdf
from ringtomo.trees.page.assessment import assess
from ringtomo.trees.page.content import Entry, compose
from ringtomo.trees.page.section import RED, WOOD_COLOURS, draw_sections

OAK = {"title": "Oak 17", "date": "27.11.2002", "north": 0.0}


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        if data.strip() and self.tags[-1] not in ("style", "title"):
            self.texts.append(data.strip())


def on_paper(content):
    """A PDF's text without its white space, which depends on where the lines break."""
    return "".join("".join(p.extract_text() for p in PdfReader(io.BytesIO(content)).pages).split())


def page_of(*tomograms, **options):
    return compose([Entry(tomogram) for tomogram in tomograms], **options)


def drawn(*tomograms, north=None):
    """The axes of each section's figure, on which y runs down from 0 to 300."""
    return [f.axes[0] for f in draw_sections([assess(t, north)[0] for t in tomograms])]


def painted(picture, colour):
    """The rows and columns of the pixels that have a colour."""
    return np.argwhere(
        (np.asarray(picture) == np.round(255 * np.array(to_rgb(colour)))).all(axis=2)
    )


def findings(tomogram, **options):
    card = page_of(tomogram, **options).subjects[0].cards[0]
    return {name: f"{value} {detail}" for name, value, detail in card.findings}


def test_both_files_say_the_same_and_all_that_they_must(make_trunk, tmp_path):
    tomogram = make_trunk(about=OAK | {"height": 1.3}, warnings=("First doubt.", "Second doubt."))
    screen = write_page(tomogram, tmp_path / "new")
    texts = Parsed(screen.read_text("utf-8")).texts
    paper = on_paper(screen.with_suffix(".pdf").read_bytes())
    assert [text for text in texts if "".join(text.split()) not in paper] == []
    assert {"Oak 17", "Height 130 cm", "First doubt.", "Second doubt."} <= set(texts)
    for words in "27.11.2002", "simulated wood", "cut trunks", "no basis alone for felling":
        assert words in " ".join(texts)


def test_the_figures_are_those_of_the_summary(make_trunk):
    tomogram = make_trunk(about=OAK)
    said, summary = findings(tomogram), tomogram.summary()
    assert re.match(r"16% .* 90% interval is 12 to 20%", said["Damaged share"])
    assert said["Thinnest sound wall"].startswith(
        "10 cm 25% of the radius, towards the west (sensor 4)."
    )
    low, high = summary["wall_thickness_interval"]  # a disc of 20% or 12% of the area, as it grows
    assert [low, high] == pytest.approx(0.4 * (0.65 - np.sqrt([0.2, 0.12])), abs=0.004)
    assert f"is {100 * low:.1f} to {100 * high:.0f} cm" in said["Thinnest sound wall"]
    assert said["Loss of section modulus"].startswith(f"{summary['modulus_loss']:.0%} ")
    assert said["Loss of section modulus"].count("the west (sensor 4). The interval is") == 1
    assert (
        summary["modulus_loss_interval"][0]
        < summary["modulus_loss"]
        < summary["modulus_loss_interval"][1]
    )


@pytest.mark.parametrize(
    ("north", "where"),
    [
        (None, "towards sensor d."),
        ("d", "the north ("),
        (7, "the east ("),
        ("135deg", "the north-east ("),
        ("-90°", "the south ("),
    ],
)
def test_north_is_a_sensor_or_an_angle(make_trunk, north, where):
    tomogram = make_trunk(names=list("abcdefghijkl"))
    assert where in findings(tomogram, north=north)["Thinnest sound wall"]


def test_the_picture_has_north_up_and_is_not_mirrored(make_trunk):
    """North is +x, so decay towards +y lies to the west, on the left."""
    page = page_of(make_trunk(0.5j, about=OAK))
    sheet = PdfDocument(pdf(page))[0]
    pixels = np.asarray(sheet.render(may_draw_forms=False).to_pil().convert("RGB"))[:430, :350]
    sound, decayed = (painted(pixels, colour) for colour in (WOOD_COLOURS[0], WOOD_COLOURS[-1]))
    down, across = (np.median(decayed, 0) - np.median(sound, 0)) / np.ptp(sound[:, 1])
    assert across < -0.2 and abs(down) < 0.03
    (axes,) = drawn(make_trunk(0.5j, about=OAK), north=0.0)
    labels = {text.get_text(): text.get_position() for text in axes.texts}
    assert labels["1"][1] < 40 and labels["4"][0] < 40 and "N" in labels
    (arrow,) = (patch for patch in axes.patches if patch.get_facecolor()[:3] == to_rgb(RED))
    assert arrow.get_xy()[3] == pytest.approx([2, 150], abs=4)  # its tip


def test_heights_stand_in_order_at_the_scale_of_their_bars(make_trunk):
    radii = {2.0: 0.2, 0.3: 0.5}
    made = [make_trunk(radius=r, about=OAK | {"height": h}) for h, r in radii.items()]
    (tree,) = page_of(*made).subjects
    assert [card.label for card in tree.cards] == ["Height 30 cm", "Height 200 cm"]
    for axes, diameter in zip(drawn(*made), [40, 100], strict=True):
        bark, bar = axes.patches[0].get_xy()[:, 0], axes.lines[-1].get_xdata()
        assert axes.texts[-1].get_text() == "20 cm"
        assert np.ptp(bark) / np.ptp(bar) == pytest.approx(diameter / 20)
    low, high = (np.ptp(painted(card.picture.image, WOOD_COLOURS[0])[:, 1]) for card in tree.cards)
    assert high / low == pytest.approx(0.4, abs=0.02)


def test_a_height_that_is_slow_throughout_is_warned_of(make_trunk):
    low, high = (make_trunk(about={"height": height}) for height in (0.3, 2))
    assert not page_of(low, high).subjects[0].remarks
    (warnings,) = page_of(replace(low, speed=0.6 * low.speed), high).subjects[0].remarks
    assert re.fullmatch("Height 30 cm: .* 40% slower .*", "".join(warnings.items))


def test_different_trees_are_kept_apart_even_under_one_title(make_trunk):
    made = [make_trunk(about={"title": name}) for name in ("Oak", "Ash", "Oak")]
    page = page_of(*made, title="Park")
    assert [(tree.name, len(tree.cards)) for tree in page.subjects] == [("Oak", 2), ("Ash", 1)]
    assert page.title == "Park" and len(PdfDocument(pdf(page))) == 2


def test_a_scan_that_the_net_declined_gets_the_reason_and_no_figures(make_trunk):
    reason = "There are 64 sensors. The iterative method drew this picture instead."
    lacking = dict.fromkeys(["damage", "damaged_share", "damaged_share_interval"])
    tomogram = make_trunk(method="iterative", warnings=(reason,), declined=reason, **lacking)
    texts = Parsed(html(page_of(tomogram))).texts
    assert {reason, "Not assessed"} <= set(texts) and "did not answer" in " ".join(texts)
    assert not {"Damaged share", "Thinnest sound wall", "Loss of section modulus"} & set(texts)


def test_sound_and_wholly_damaged_trunks(make_trunk):
    sound, rotten = make_trunk(size=-1), make_trunk(size=3)
    assert [text.split()[0] for text in findings(sound).values()] == ["0%", "Solid", "0%", "0%"]
    assert [text.split()[0] for text in findings(rotten).values()] == ["100%", "0", "100%", "0%"]
    picture = page_of(rotten).subjects[0].cards[0].picture.image
    assert np.argmax([len(painted(picture, colour)) for colour in WOOD_COLOURS]) >= 6


def test_a_cavity_that_the_outline_goes_round_is_warned_of_and_holds_its_names(make_trunk):
    arc = 0.4 * np.exp(1j * np.linspace(0.6, 2 * np.pi - 0.6, 6))
    corners = np.r_[arc, 0.5 * arc[::-1]]
    corners = np.column_stack([corners.real, corners.imag])
    scan = Scan(corners, cdist(corners, corners) / 1500, outline=corners)
    (tree,) = page_of(tomogram := reconstruct(scan, material="wood")).subjects
    assert "leaves out hollows" in tree.remarks[0].items[-1]
    (axes,) = drawn(tomogram)
    bark = axes.patches[0].get_path()
    assert not any(bark.contains_point(text.get_position()) for text in axes.texts)


def test_users_text_stays_text(make_trunk):
    nasty = "<script>alert(1)</script> & $\\frac{ $ {{ 7*7 }} Ясень δρυς"
    names = ["</svg>", "$x^2$", *"cdefghijkl"]
    tomogram = make_trunk(names=names, about={"date": nasty}, warnings=(nasty,))
    page = page_of(tomogram, title=nasty)
    parsed = Parsed(html(page))
    assert "script" not in parsed.tags and parsed.texts.count(nasty) == 2
    as_typed = {text.get_text() for text in drawn(tomogram)[0].texts if not text.get_parse_math()}
    assert set(names) <= as_typed
    paper = on_paper(pdf(page))
    assert paper.count("".join(nasty.split())) == 3


def test_letters_that_no_font_has_are_owned_up_to(make_trunk):
    page = page_of(make_trunk(), title="Oak \U0010fffd\udcff\0")
    assert page.title == "Oak \U0010fffd"
    assert "forwantofafont" in on_paper(pdf(page)) and html(page).encode()


def test_long_text_stays_on_the_sheets_and_none_is_lost(make_trunk):
    warnings = tuple(f"Doubt {k} " + "is long " * 30 for k in range(40))
    tomogram = make_trunk(names=["W" * 40 + str(k) for k in range(12)], warnings=warnings)
    texts = [
        sheet.get_textpage() for sheet in PdfDocument(pdf(page_of(tomogram, title="Q" * 3000)))
    ]
    for text in texts:
        boxes = np.array([text.get_rect(k) for k in range(text.count_rects())])
        assert (boxes.min(axis=0)[:2] > [35, 20]).all() and (
            boxes.max(axis=0)[2:] < [560, 805]
        ).all()
    whole = " ".join(text.get_text_range() for text in texts)
    assert whole.count("Q") == 3000 and whole.count("Doubt") == 40


@pytest.mark.parametrize("wrong", [[], "oak.pit", None])
def test_anything_but_tomograms_is_refused(wrong, tmp_path):
    with pytest.raises(InputError, match="reconstruct"):
        write_page(wrong, tmp_path)
