"""Every word and picture of the page, in order."""

import datetime
import math
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ringtomo.inversion import Tomogram
from ringtomo.physics.phantoms.trunk import DAMAGED
from ringtomo.physics.polygon import signed_area
from ringtomo.plots.drawing import Drawing
from ringtomo.trees.page.assessment import UNSURE, Finding, assess, sound_speed
from ringtomo.trees.page.compass import find_north
from ringtomo.trees.page.section import Section, draw_colours, draw_sections, draw_symbols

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
    "for neither the tree's load nor the strength of its wood.",
)
_SYMBOLS = {
    "damaged": "Outlined: more likely damaged than sound",
    "unsure": f"Unsure: a {100 * UNSURE[0]:.0f} to {UNSURE[1]:.0%} chance of damage",
    "wall": "Thinnest sound wall",
    "weakest": "Weakest direction of bending",
    "sensor": "Sensor",
    "dead": "Sensor with no usable times",
}
_LONGEST_LABEL = 200


class Entry(NamedTuple):
    """A tomogram, and the name of the file that it came from, if that is known."""

    tomogram: Tomogram
    source: str = ""


class Card(NamedTuple):
    """One section. ``label`` is empty if it is alone and has no height."""

    label: str
    facts: str
    drawing: Drawing
    findings: list[Finding]


class Remarks(NamedTuple):
    """A list under a heading, which stands out if it is ``urgent``."""

    heading: str
    items: list[str]
    urgent: bool = False


class Key(NamedTuple):
    """What the colours and the marks mean."""

    caption: str
    colours: Drawing
    symbols: list[tuple[Drawing, str]]


class Tree(NamedTuple):
    """Sections at one scale, from the lowest up. ``name`` is empty if the title says it all."""

    name: str
    cards: list[Card]
    key: Key
    remarks: list[Remarks]

    @property
    def columns(self) -> int:
        """How many sections stand side by side."""
        return 2 if len(self.cards) == 4 else min(len(self.cards), 3)


class Page(NamedTuple):
    """The whole. ``remarks`` are on the scans that are not shown."""

    title: str
    dates: str
    remarks: list[Remarks]
    trees: list[Tree]
    kind: str = "Sonic tomography"
    caution: str = _CAUTION
    method_heading: str = "How to read this"
    method: Sequence[str] = _METHOD


def compose(
    entries: Sequence[Entry],
    title: str | None = None,
    north: str | int | None = None,
    left_out: Sequence[str] = (),
) -> Page:
    """Gather the entries into trees. ``left_out`` has a sentence on each scan that is missing."""
    trees: dict[str, list[Entry]] = {}
    for entry in entries:
        about = entry.tomogram.scan.about
        # The rings of a nameless file are one tree. Other nameless scans stand together.
        trees.setdefault(about.title or (entry.source if about.ring else ""), []).append(entry)
    if len(trees) > 1:
        usual = f"Survey of {len(entries)} sections"
    else:
        alone = PurePath(entries[0].source).stem if len(entries) == 1 else ""
        usual = next(iter(trees)) or alone or "Trunk section" + "s" * (len(entries) > 1)
    title = _plain(title or "") or _plain(usual)
    names = [_plain(name) or "Without a name" * (len(trees) > 1) for name in trees]
    dates = {entry.tomogram.scan.about.date for entry in entries}
    measured = f"Measured {_label(date)} · " if len(dates) == 1 and (date := dates.pop()) else ""
    return Page(
        title,
        f"{measured}Page made {datetime.date.today().isoformat()}",
        [Remarks("Not shown", list(map(_plain, left_out)), urgent=True)] if left_out else [],
        [
            _tree("" if name == title and len(trees) == 1 else name, found, north, not measured)
            for name, found in zip(names, trees.values(), strict=True)
        ],
    )


def _tree(name: str, entries: list[Entry], north: str | int | None, dated: bool) -> Tree:
    entries = sorted(entries, key=lambda entry: _height(entry.tomogram))
    tomograms, labels = [entry.tomogram for entry in entries], _labels(entries)
    sections, findings = zip(
        *(assess(t, find_north(t.scan, north)) for t in tomograms), strict=True
    )
    facts = [_facts(entry, label, dated) for entry, label in zip(entries, labels, strict=True)]

    def gather(lists: Sequence[Sequence[str]]) -> list[str]:
        """Each sentence once, after the labels of its sections unless it holds for all."""
        where: dict[str, list[str]] = {}
        for label, sentences in zip(labels, lists, strict=True):
            for sentence in dict.fromkeys(map(_plain, sentences)):
                where.setdefault(sentence, []).append(label)
        return [s if at == labels else f"{', '.join(at)}: {s}" for s, at in where.items()]

    warnings = [[*t.warnings, *_hollow(t), *_slow(t, tomograms)] for t in tomograms]
    remarks = [
        Remarks("Warnings", gather(warnings), urgent=True),
        Remarks("Notes", gather([[*_unused(t), *t.scan.notes] for t in tomograms])),
    ]
    cards = list(map(Card, labels, facts, draw_sections(sections), findings))
    return Tree(name, cards, _key(sections), [found for found in remarks if found.items])


def _height(tomogram: Tomogram) -> float:
    return math.inf if (height := tomogram.scan.about.height) is None else height


def _labels(entries: list[Entry]) -> list[str]:
    """The first kind of label that tells the sections apart."""
    abouts = [entry.tomogram.scan.about for entry in entries]
    heights = [a.ring if a.height is None else f"Height {100 * a.height:.0f} cm" for a in abouts]
    if len(entries) == 1:
        return [_label(heights[0] or "")]
    files = [
        ", ".join(filter(None, [height, entry.source]))
        for entry, height in zip(entries, heights, strict=True)
    ]
    for found in heights, files:
        if all(found) and len(set(labels := [_label(text or "") for text in found])) == len(found):
            return labels
    return [_label(f"Section {k}, {text}".strip(", ")) for k, text in enumerate(files, 1)]


def _facts(entry: Entry, label: str, dated: bool) -> str:
    scan = entry.tomogram.scan
    diameter = 2 * (ConvexHull(scan.outline).volume / math.pi) ** 0.5
    facts = [
        "" if entry.source in label else entry.source,
        scan.about.date if dated else "",
        f"{len(scan.sensors)} sensors",
        f"about {100 * diameter:.0f} cm across",
        f"sound wood about {round(sound_speed(entry.tomogram), -2):,.0f} m/s",
    ]
    return " · ".join(_label(fact) for fact in facts if fact)


def _hollow(tomogram: Tomogram) -> list[str]:
    """A cavity that the outline goes round is no part of the section, and so counts as no loss."""
    outline = tomogram.scan.outline
    share = 1 - signed_area(outline) / ConvexHull(outline).volume
    said = (
        f"The outline leaves out hollows that make up {share:.0%} of the area within a tape round "
        "the trunk. They are counted neither as damage nor as lost strength."
    )
    return [said] if share > 0.15 else []


def _slow(tomogram: Tomogram, others: Sequence[Tomogram]) -> list[str]:
    """Each section is coloured against its own sound wood, which hides an even decay."""
    fastest = max(sound_speed(other) for other in others if other.method == tomogram.method)
    share = sound_speed(tomogram) / fastest
    said = (
        f"The wood drawn as sound is {1 - share:.0%} slower than in the fastest section. If they "
        "are of one tree, it may be decayed throughout, which the colours and figures do not show."
    )
    return [said] if share < DAMAGED else []


def _unused(tomogram: Tomogram) -> list[str]:
    """Sentences on the measurements that the picture does not rest on."""
    names = zip(tomogram.scan.names, tomogram.dead, strict=True)
    said = []
    if dead := [name for name, is_dead in names if is_dead]:
        said.append(f"No times could be used from sensor {' or '.join(dead)}.")
    if rejected := tomogram.rejected.sum():
        picks = np.isfinite(tomogram.scan.times).sum()
        said.append(f"The fit leaves out {rejected} of the {picks} times, as too far off.")
    return said


def _key(sections: Sequence[Section]) -> Key:
    texts = dict(_SYMBOLS)
    if any(section.damaged is None for section in sections):
        mixed = any(section.damaged is not None for section in sections)
        texts["unsure"] = f"{texts['unsure']}, or few waves" if mixed else "Unsure: few waves"
    used = {
        "damaged": any(s.wall is not None for s in sections),
        "wall": any(s.wall is not None for s in sections),
        "weakest": any(s.weakest is not None for s in sections),
        "dead": any(s.dead.any() for s in sections),
    }
    symbols = [(mark, texts[name]) for name, mark in draw_symbols().items() if used.get(name, True)]
    return Key("Speed, as a share of that in sound wood", draw_colours(), symbols)


def _plain(text: str) -> str:
    """On one line, without control codes or the stand-ins for a file name's undecodable bytes."""
    return " ".join(re.sub("[\0-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def _label(text: str) -> str:
    text, half = _plain(text), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half:]}"
