"""The page for any scan: the picture, its interval, the fit, the warnings and any change."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ringtomo.errors import InputError, check_number, check_span
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import figure as pictures
from ringtomo.pages import line, shaft, wording
from ringtomo.pages.parts import Card, Finding, Page, Remarks, Subject, dated, label, plain
from ringtomo.pages.slices import draw_slices
from ringtomo.pages.volume import write_viewer
from ringtomo.pages.writing import Typesetter, typeset, write
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.picture import Picture

CAUTION = "This is research software. It is no basis alone for a diagnosis or a verdict on safety."
_METHOD = (
    "A wave takes longer to pass through weak material or round a void. Sensors time it, and the "
    "picture is a map of speed that explains those times. What no wave between them crosses is "
    "not seen.",
    "At each place the true speed should lie between the two ends of the interval nine times in "
    "ten. Waves go round a region with a dashed line about it, so the times say how fast it is at "
    "most, and not how slow. Few waves cross a hatched region.",
)


def checked_scale(scale: Any) -> tuple[float, float] | None:
    """The user's two speeds for the ends of the colours, if any."""
    if scale is None:
        return None
    low, high = check_span("scale", scale)
    check_number("scale", low, 0)
    if low == high:
        raise InputError(f"scale is {scale!r}; give two speeds in m/s, as [3000,4500].")
    return low, high


def write_scans(
    tomograms: Sequence[TomogramData],
    folder: Path,
    title: str | None,
    scale: Sequence[float] | None,
    drawn: Sequence[Picture] = (),
    typesetter: Typesetter = typeset,
) -> Path:
    """Write the page of some tomograms and, for a volume, its viewer. Return the page's path.

    ``drawn`` has each tomogram's `picture` at that ``scale``, if those are at hand.
    """
    drawn = drawn or [pictures.picture(tomogram, scale) for tomogram in tomograms]
    page = compose(tomograms, drawn, title)
    if tomograms[0].z is not None:
        write_viewer(tomograms[0], page, folder, scale)
    return write(page, folder, typesetter)


def compose(tomograms: Sequence[TomogramData], drawn: Sequence[Picture], title: str | None) -> Page:
    """One subject for each tomogram."""
    abouts = [tomogram.scan.about for tomogram in tomograms]
    names = [label(", ".join(filter(None, [a.title, a.ring]))) for a in abouts]
    if len(tomograms) > 1:
        usual = f"{len(names)} scans"
        names = [name or f"Scan {k}" for k, name in enumerate(names, 1)]
    else:
        usual, names = names[0] or "Section", [names[0] * bool(title and title != names[0])]
    subjects = list(map(_subject, names, tomograms, drawn))
    measured = abouts[0].date if len({about.date for about in abouts}) == 1 else None
    return Page(
        "Traveltime tomography",
        plain(title or "") or usual,
        dated(measured),
        CAUTION,
        [],
        subjects,
        list(dict.fromkeys(text for tomogram in tomograms for text in _method(tomogram))),
    )


def _method(tomogram: TomogramData) -> Sequence[str]:
    if tomogram.scan.layout == "line":
        return line.METHOD
    return (*_METHOD, shaft.METHOD) if tomogram.log else _METHOD


def map_figure() -> tuple[Figure, drawing.Axes]:
    """Room for a card's map and its colours' key."""
    figure = Figure(figsize=drawing.MAP)
    return figure, drawing.add_map(figure)


def _subject(name: str, tomogram: TomogramData, whole: Picture) -> Subject:
    if tomogram.scan.layout == "line":
        strips = line.strips(tomogram, whole)
        return Subject(name, [], None, _remarks(tomogram), strips, line.findings(tomogram))
    main, strip = whole.part(0, 0, *drawing.MAP), whole.part(drawing.MAP[0], 0, *drawing.STRIP)
    facts = f"{len(tomogram.scan.sensors)} sensors · method {tomogram.method}"
    cards = [Card("", facts, main, list(_findings(tomogram)))]
    if tomogram.changed_shares:
        cards = [cards[0]._replace(label="Now"), _change(tomogram, *tomogram.changed_shares)]
    subject = Subject(name, cards, None, _remarks(tomogram), [strip])
    if log := tomogram.log:
        return subject._replace(
            strips=[*subject.strips, *shaft.profiles(log)], table=shaft.flaw_table(log)
        )
    return subject


def _remarks(tomogram: TomogramData) -> list[Remarks]:
    notes = [
        *wording.on_the_object(tomogram),
        *wording.on_the_instrument(tomogram),
        *tomogram.scan.notes,
    ]
    if tomogram.z is not None:
        notes.append(pictures.SLICES)
    lists = [
        Remarks("Warnings", list(map(plain, tomogram.warnings)), urgent=True),
        Remarks("Notes", list(map(plain, notes))),
    ]
    return [remarks for remarks in lists if remarks.items]


def _findings(tomogram: TomogramData) -> Iterator[Finding]:
    def median(name: str) -> str:
        return wording.speed(tomogram, float(np.nanmedian(tomogram.maps.get(name, tomogram.speed))))

    span = f"A typical place's 90% interval is {median('speed_low')} to {median('speed_high')}."
    yield Finding("One speed" if tomogram.uniform else "Median speed", median("speed"), span)
    if regions := tomogram.slow_regions:
        *middle, width, most = regions[0]
        where = f"It is {wording.length(width)} wide, at {wording.place(tomogram, *middle)}."
        yield Finding("Slowest region", f"at most {wording.speed(tomogram, most)}", where)
    elif tomogram.hidden_flaw:
        usual, worst = map(wording.length, tomogram.hidden_flaw)
        yield Finding(
            "A void that could hide",
            worst,
            f"wide at the worst place, and {usual} at a typical one.",
        )
    else:
        slowest = wording.speed(tomogram, float(np.nanquantile(tomogram.speed, 0.001)))
        yield Finding("Slowest part", slowest, "as it is drawn.")
    yield Finding("Misfit", wording.time(tomogram, tomogram.misfit), wording.on_the_fit(tomogram))


def _change(tomogram: TomogramData, slower: float, faster: float) -> Card:
    (figure, axes), maps, scan = map_figure(), tomogram.maps, tomogram.scan
    percent = 100 * maps["change"] / (tomogram.speed - maps["change"])
    colours = ScalarMappable(CenteredNorm(0, max(np.nanmax(abs(percent)), 2)), "RdBu")
    beyond = abs(maps["change"]) - maps["change_doubt"]
    if tomogram.z is None:
        drawing.draw_map(axes, tomogram.x, tomogram.y, percent, scan.outline, colours)
        drawing.draw_marks(axes, tomogram.x, tomogram.y, 0 * beyond, beyond, drawing.INK)
        names = pictures.drawn_names(scan.names)[0]
        drawing.draw_sensors(axes, scan.sensors, names, tomogram.dead, scan.outline)
    else:
        draw_slices(tomogram, [axes], percent, colours, 0 * beyond, beyond)
    drawing.draw_bar(axes, colours, "change of speed (%)")
    axes.set_title("Change (dashed: beyond the doubt)", y=1, size=11)
    findings = [
        Finding(name, f"{share:.1%}", "of the area, by more than the two scans' noise allows.")
        for name, share in [("Slower", slower), ("Faster", faster)]
    ]
    return Card("Since the baseline", "", Picture.of(figure), findings)
