"""Composing the arborist's page: all its words and pictures, in order."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.parts import (
    Key,
    Page,
    PictureCard,
    Remarks,
    Subject,
    date_line,
    printable_line,
    short_label,
)
from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE
from ringtomo.plots.picture import Picture
from ringtomo.trees.heights import sound_speed, tree_name, warn_of_slow_sections
from ringtomo.trees.page.assessment import assess
from ringtomo.trees.page.compass import find_north
from ringtomo.trees.page.section import (
    SECTION_DPI,
    SectionDrawing,
    draw_colours,
    draw_sections,
    draw_stack,
    draw_symbol,
)
from ringtomo.trees.strength import UNSURE_CHANCES

_CAUTION = (
    "The neural net behind these figures learned from simulated wood, and has not been checked "
    "against cut trunks. This page is no basis alone for felling a tree."
)
_TREE_GUIDE = (
    "A tap on the trunk takes longer to pass through decay or round a cavity. Sensors time it, and "
    "a neural net estimates the inside from those times. Decay, a cavity and a crack can look "
    "alike, and wood above or below the sensors is not seen.",
    f"Wood counts as damaged where its speed is under {DAMAGED_SPEED_SHARE:.0%} of that of the "
    "section's sound wood. The wall is measured to the outline as drawn. "
    "The loss of section modulus compares the "
    "section with the same outline all sound, if the outlined damage carries nothing. It allows "
    "for neither the tree's load nor the strength of its wood. The intervals are those of the "
    "smallest and the largest damage that the times leave likely.",
)
_SYMBOLS = {
    "damaged": "Outlined: more likely damaged than sound",
    "unsure": (
        f"Unsure: a {100 * UNSURE_CHANCES[0]:.0f} to {UNSURE_CHANCES[1]:.0%} chance of damage"
    ),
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
    """Return the arborist's `Page`, all its words and pictures, with a part for each tree.

    Args:
        entries: tomograms, each with the name of its file.
        title: by default, the tree's name or a count of the sections.
        north: the sensor on the north side, or an angle such as "90deg".
        left_out: a sentence on each scan that could not be imaged.
    """
    trees: dict[str, list[Entry]] = {}
    for entry in entries:
        trees.setdefault(tree_name(entry.tomogram.scan, entry.source), []).append(entry)
    title = printable_line(title or "") or printable_line(_default_title(entries, list(trees)))
    dates = {entry.tomogram.scan.about.date for entry in entries}
    measured = dates.pop() if len(dates) == 1 else None
    subjects = []
    for name, tree_entries in trees.items():
        heading = printable_line(name)
        if len(trees) > 1:
            heading = heading or "Without a name"
        elif heading == title:
            heading = ""
        subjects.append(_tree_subject(heading, tree_entries, north, with_date=not measured))
    remarks = (
        [Remarks("Not shown", list(map(printable_line, left_out)), urgent=True)] if left_out else []
    )
    return Page(
        kind="Sonic tomography",
        title=title,
        dates=date_line(measured),
        caution=_CAUTION,
        remarks=remarks,
        subjects=subjects,
        method=_TREE_GUIDE,
    )


def _default_title(entries: Sequence[Entry], tree_names: Sequence[str]) -> str:
    """Return a page's default title, given its ``entries`` and the list of its ``tree_names``.

    Each entry is a tomogram with the name of its file.
    """
    if len(tree_names) > 1:
        return f"Survey of {len(entries)} sections"
    if len(entries) > 1:
        return tree_names[0] or "Trunk sections"
    return tree_names[0] or PurePath(entries[0].source).stem or "Trunk section"


def _tree_subject(
    name: str, entries: list[Entry], north: str | int | None, with_date: bool
) -> Subject:
    """Return one tree's part of the page: a `Subject`, with pictures, a legend and remarks.

    Args:
        name: its heading.
        entries: its tomograms, with their files' names. Each gets a card, from the lowest up.
        north: the sensor on the north side, or an angle such as "90deg".
        with_date: whether each card gives the date of its scan.
    """
    entries = sorted(entries, key=lambda entry: _height(entry.tomogram))
    tomograms = [entry.tomogram for entry in entries]
    labels = _section_labels(entries)
    assessments = [assess(tomogram, find_north(tomogram.scan, north)) for tomogram in tomograms]
    sections, findings = zip(*assessments, strict=True)
    facts = [
        _facts_line(entry, text, with_date) for entry, text in zip(entries, labels, strict=True)
    ]
    pictures = [Picture.of(figure, SECTION_DPI) for figure in draw_sections(sections)]
    cards = list(map(PictureCard, labels, facts, pictures, findings))

    warnings = [tomogram.warnings for tomogram in warn_of_slow_sections(tomograms)]
    notes = [[*_notes_on_limits(tomogram), *tomogram.scan.notes] for tomogram in tomograms]
    all_remarks = [
        Remarks("Warnings", _merge_sentences(warnings, labels), urgent=True),
        Remarks("Notes", _merge_sentences(notes, labels)),
    ]
    strips = []
    if len(sections) > 1 and _are_one_stem(tomograms):
        strips.append(Picture.of(draw_stack(sections, labels)))
    shown_remarks = [remarks for remarks in all_remarks if remarks.items]
    return Subject(name, cards, _legend(sections), shown_remarks, strips)


def _merge_sentences(by_section: Sequence[Sequence[str]], labels: list[str]) -> list[str]:
    """Merge the sections' sentences into one list, in which each sentence stands once.

    ``by_section`` holds a list of sentences for each section, and ``labels`` each section's
    heading. A sentence is preceded by the labels of its sections, unless it holds for all of them.
    """
    labels_by_sentence: dict[str, list[str]] = {}
    for heading, sentences in zip(labels, by_section, strict=True):
        for sentence in dict.fromkeys(map(printable_line, sentences)):
            labels_by_sentence.setdefault(sentence, []).append(heading)
    return [
        sentence if headings == labels else f"{', '.join(headings)}: {sentence}"
        for sentence, headings in labels_by_sentence.items()
    ]


def _are_one_stem(tomograms: Sequence[TomogramData]) -> bool:
    """Return whether ``tomograms`` can be stacked: each has its own height, or a ring's name."""
    known_heights = {_height(tomogram) for tomogram in tomograms} - {math.inf}
    if len(known_heights) == len(tomograms):
        return True
    return all(tomogram.scan.about.ring for tomogram in tomograms)


def _height(tomogram: TomogramData) -> float:
    """Return the height in m at which a ``tomogram`` was scanned, or infinity if it is unknown."""
    height = tomogram.scan.about.height
    return math.inf if height is None else height


def _section_labels(entries: list[Entry]) -> list[str]:
    """Return a list of distinct headings for a tree's ``entries``: tomograms with file names.

    The headings give heights or rings' names. If those do not tell the sections apart, they add the
    files' names, and then a number.
    """
    abouts = [entry.tomogram.scan.about for entry in entries]
    heights = [
        about.ring if about.height is None else f"Height {100 * about.height:.0f} cm"
        for about in abouts
    ]
    if len(entries) == 1:
        return [short_label(heights[0] or "")]
    files = [
        ", ".join(filter(None, [height, entry.source]))
        for entry, height in zip(entries, heights, strict=True)
    ]
    for texts in heights, files:
        labels = [short_label(text or "") for text in texts]
        if all(texts) and len(set(labels)) == len(labels):
            return labels
    return [short_label(f"Section {k}, {text}".strip(", ")) for k, text in enumerate(files, 1)]


def _facts_line(entry: Entry, heading: str, with_date: bool) -> str:
    """Return the line of text on a section's file, date, sensors, diameter and sound speed.

    Args:
        entry: the section's tomogram, and the name of its file.
        heading: what stands above the line. A file that it names is not named again.
        with_date: whether to give the scan's date.
    """
    scan = entry.tomogram.scan
    area = ConvexHull(scan.outline).volume  # in 2-D, scipy's volume is the area
    diameter = 2 * (area / math.pi) ** 0.5
    facts = [
        "" if entry.source in heading else entry.source,
        scan.about.date if with_date else "",
        f"{len(scan.sensors)} sensors",
        f"about {100 * diameter:.0f} cm across",
        f"sound wood about {round(sound_speed(entry.tomogram), -2):,.0f} m/s",
    ]
    return " · ".join(short_label(fact) for fact in facts if fact)


def _notes_on_limits(tomogram: TomogramData) -> list[str]:
    """Return a list of sentences on what limits a ``tomogram``.

    They tell of its dead sensors, rejected picks and delays, and how wide a cavity could go
    unnoticed.
    """
    names = zip(tomogram.scan.names, tomogram.dead, strict=True)
    notes = []
    if dead := [name for name, is_dead in names if is_dead]:
        notes.append(f"No times could be used from sensor {' or '.join(dead)}.")
    if rejected := tomogram.rejected.sum():
        picks = np.isfinite(tomogram.scan.times).sum()
        notes.append(f"The fit leaves out {rejected} of the {picks} times, as too far off.")
    if tomogram.delay or tomogram.sensor_delays is not None:
        largest = 0 if tomogram.sensor_delays is None else abs(tomogram.sensor_delays).max()
        more = f", and up to {1e6 * largest:.0f} µs more or less for each nail" if largest else ""
        notes.append(
            f"The fit takes {1e6 * tomogram.delay:z.0f} µs of every time as the instrument's{more}."
        )
    if tomogram.hidden_flaw:
        notes.append(
            f"A cavity up to {100 * tomogram.hidden_flaw[1]:.0f} cm wide could go unnoticed."
        )
    return notes


def _legend(sections: Sequence[SectionDrawing]) -> Key:
    """Return the legend for ``sections``, a list of `SectionDrawing`, as a `Key`.

    It shows the colours, and the symbols that are used.
    """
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
    """Return the pictures of the legend's colour scale, and of each of its symbols by name.

    They are the same for every tree, so they are drawn once.
    """
    marks = {name: Picture.of(draw_symbol(name), SECTION_DPI) for name in _SYMBOLS}
    return Picture.of(draw_colours(), SECTION_DPI), marks
