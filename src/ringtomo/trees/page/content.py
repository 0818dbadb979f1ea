"""Every word and picture of the page, in order."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.parts import Card, Key, Page, Remarks, Subject, dated, label, plain
from ringtomo.physics.phantoms.trunk import DAMAGED
from ringtomo.plots.picture import Picture
from ringtomo.trees.heights import compared, sound_speed, tree_of
from ringtomo.trees.page.assessment import assess
from ringtomo.trees.page.compass import find_north
from ringtomo.trees.page.section import (
    DPI,
    Section,
    draw_colours,
    draw_sections,
    draw_stack,
    draw_symbol,
)
from ringtomo.trees.strength import UNSURE

_CAUTION = (
    "The neural net behind these figures learned from simulated wood, and has not been checked "
    "against cut trunks. This page is no basis alone for felling a tree."
)
_METHOD = (
    "A tap on the trunk takes longer to pass through decay or round a cavity. Sensors time it, and "
    "a neural net estimates the inside from those times. Decay, a cavity and a crack can look "
    "alike, and wood above or below the sensors is not seen.",
    f"Wood counts as damaged where its speed is under {DAMAGED:.0%} of that of the section's sound "
    "wood. The wall is measured to the outline as drawn. The loss of section modulus compares the "
    "section with the same outline all sound, if the outlined damage carries nothing. It allows "
    "for neither the tree's load nor the strength of its wood. The intervals are those of the "
    "smallest and the largest damage that the times leave likely.",
)
_SYMBOLS = {
    "damaged": "Outlined: more likely damaged than sound",
    "unsure": f"Unsure: a {100 * UNSURE[0]:.0f} to {UNSURE[1]:.0%} chance of damage",
    "wall": "Thinnest sound wall",
    "weakest": "Weakest direction of bending",
    "sensor": "Sensor",
    "dead": "Sensor with no usable times",
}


class Entry(NamedTuple):
    """A tomogram, and the name of the file that it came from, if that is known."""

    tomogram: TomogramData
    source: str = ""


def compose(
    entries: Sequence[Entry],
    title: str | None = None,
    north: str | int | None = None,
    left_out: Sequence[str] = (),
) -> Page:
    """Gather the entries into trees. ``left_out`` has a sentence on each scan that is missing."""
    trees: dict[str, list[Entry]] = {}
    for entry in entries:
        trees.setdefault(tree_of(entry.tomogram.scan, entry.source), []).append(entry)
    if len(trees) > 1:
        usual = f"Survey of {len(entries)} sections"
    else:
        alone = PurePath(entries[0].source).stem if len(entries) == 1 else ""
        usual = next(iter(trees)) or alone or "Trunk section" + "s" * (len(entries) > 1)
    title = plain(title or "") or plain(usual)
    names = [plain(name) or "Without a name" * (len(trees) > 1) for name in trees]
    dates = {entry.tomogram.scan.about.date for entry in entries}
    measured = dates.pop() if len(dates) == 1 else None
    return Page(
        "Sonic tomography",
        title,
        dated(measured),
        _CAUTION,
        [Remarks("Not shown", list(map(plain, left_out)), urgent=True)] if left_out else [],
        [
            _tree("" if name == title and len(trees) == 1 else name, found, north, not measured)
            for name, found in zip(names, trees.values(), strict=True)
        ],
        _METHOD,
    )


def _tree(name: str, entries: list[Entry], north: str | int | None, with_date: bool) -> Subject:
    entries = sorted(entries, key=lambda entry: _height(entry.tomogram))
    tomograms, labels = [entry.tomogram for entry in entries], _labels(entries)
    sections, findings = zip(
        *(assess(t, find_north(t.scan, north)) for t in tomograms), strict=True
    )
    facts = [_facts(*pair, with_date) for pair in zip(entries, labels, strict=True)]

    def gather(lists: Sequence[Sequence[str]]) -> list[str]:
        """Each sentence once, after the labels of its sections unless it holds for all."""
        where: dict[str, list[str]] = {}
        for heading, sentences in zip(labels, lists, strict=True):
            for sentence in dict.fromkeys(map(plain, sentences)):
                where.setdefault(sentence, []).append(heading)
        return [s if at == labels else f"{', '.join(at)}: {s}" for s, at in where.items()]

    warnings = [tomogram.warnings for tomogram in compared(tomograms)]
    remarks = [
        Remarks("Warnings", gather(warnings), urgent=True),
        Remarks("Notes", gather([[*_unused(t), *t.scan.notes] for t in tomograms])),
    ]
    pictures = [Picture.of(figure, DPI) for figure in draw_sections(sections)]
    cards = list(map(Card, labels, facts, pictures, findings))
    heights = [_height(tomogram) for tomogram in tomograms]
    is_stem = len({*heights} - {math.inf}) == len(heights) or all(
        t.scan.about.ring for t in tomograms
    )
    stack = [Picture.of(draw_stack(sections, labels))] if is_stem and len(sections) > 1 else []
    return Subject(name, cards, _key(sections), [found for found in remarks if found.items], stack)


def _height(tomogram: TomogramData) -> float:
    return math.inf if (height := tomogram.scan.about.height) is None else height


def _labels(entries: list[Entry]) -> list[str]:
    """The first kind of label that tells the sections apart."""
    abouts = [entry.tomogram.scan.about for entry in entries]
    heights = [a.ring if a.height is None else f"Height {100 * a.height:.0f} cm" for a in abouts]
    if len(entries) == 1:
        return [label(heights[0] or "")]
    files = [
        ", ".join(filter(None, [height, entry.source]))
        for entry, height in zip(entries, heights, strict=True)
    ]
    for found in heights, files:
        if all(found) and len(set(labels := [label(text or "") for text in found])) == len(found):
            return labels
    return [label(f"Section {k}, {text}".strip(", ")) for k, text in enumerate(files, 1)]


def _facts(entry: Entry, heading: str, with_date: bool) -> str:
    scan = entry.tomogram.scan
    diameter = 2 * (ConvexHull(scan.outline).volume / math.pi) ** 0.5
    facts = [
        "" if entry.source in heading else entry.source,
        scan.about.date if with_date else "",
        f"{len(scan.sensors)} sensors",
        f"about {100 * diameter:.0f} cm across",
        f"sound wood about {round(sound_speed(entry.tomogram), -2):,.0f} m/s",
    ]
    return " · ".join(label(fact) for fact in facts if fact)


def _unused(tomogram: TomogramData) -> list[str]:
    """Sentences on what the picture does not rest on, or cannot show."""
    names = zip(tomogram.scan.names, tomogram.dead, strict=True)
    said = []
    if dead := [name for name, is_dead in names if is_dead]:
        said.append(f"No times could be used from sensor {' or '.join(dead)}.")
    if rejected := tomogram.rejected.sum():
        picks = np.isfinite(tomogram.scan.times).sum()
        said.append(f"The fit leaves out {rejected} of the {picks} times, as too far off.")
    if tomogram.delay or tomogram.sensor_delays is not None:
        nails = 0 if tomogram.sensor_delays is None else abs(tomogram.sensor_delays).max()
        more = f", and up to {1e6 * nails:.0f} µs more or less for each nail" * bool(nails)
        said.append(
            f"The fit takes {1e6 * tomogram.delay:z.0f} µs of every time as the instrument's{more}."
        )
    if tomogram.hidden_flaw:
        said.append(
            f"A cavity up to {100 * tomogram.hidden_flaw[1]:.0f} cm wide could go unnoticed."
        )
    return said


def _key(sections: Sequence[Section]) -> Key:
    texts = dict(_SYMBOLS)
    if any(section.damaged is None for section in sections):
        mixed = any(section.damaged is not None for section in sections)
        texts["unsure"] = f"{texts['unsure']}, or few waves" if mixed else "Unsure: few waves"
    used = {
        "damaged": any(s.damaged is not None and np.nanmax(s.damaged) > 0 for s in sections),
        "wall": any(s.wall is not None for s in sections),
        "weakest": any(s.weakest is not None for s in sections),
        "dead": any(s.dead.any() for s in sections),
    }
    colours, marks = key_pictures()
    symbols = [(marks[name], text) for name, text in texts.items() if used.get(name, True)]
    return Key("Speed, as a share of that in sound wood", colours, symbols)


@cache
def key_pictures() -> tuple[Picture, dict[str, Picture]]:
    """Draw the scale of colours and each kind of mark, which are the same for every tree."""
    marks = {name: Picture.of(draw_symbol(name), DPI) for name in _SYMBOLS}
    return Picture.of(draw_colours(), DPI), marks
