"""The page for any scan but a tree's: its picture, interval, fit, warnings and any change."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ringtomo.errors import InputError, check_number, check_span
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import figure as pictures
from ringtomo.pages import line, shaft, wording
from ringtomo.pages.change import change_map
from ringtomo.pages.parts import (
    Finding,
    Page,
    PictureCard,
    Remarks,
    Subject,
    date_line,
    printable_line,
    short_label,
)
from ringtomo.pages.slices import draw_slices
from ringtomo.pages.volume import write_viewer
from ringtomo.pages.writing import PdfWriter, write, write_pdf_now
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.picture import Picture

CAUTION = (
    "This is research software. This page is no basis alone for a diagnosis or a verdict on safety."
)
_SCAN_GUIDE = (
    "A wave takes longer to pass through weak material or round a void. Sensors time it, and the "
    "picture is a map of speed that explains those times. What no wave between them crosses is "
    "not seen.",
    "At each place the true speed should lie between the two ends of the interval nine times in "
    "ten. Waves go round a region with a dashed line about it, so the times say how fast it is at "
    "most, and not how slow. Few waves cross a hatched region.",
)


def checked_scale(scale: Any) -> tuple[float, float] | None:
    """Return a user's ``scale`` setting as a low and a high speed in m/s, or None if unset.

    Raises:
        InputError: unless it is two different speeds, neither of them negative.
    """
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
    write_pdf: PdfWriter = write_pdf_now,
) -> Path:
    """Write the page of some tomograms into a folder, and return the path of its HTML.

    A volume also gets its interactive viewer.

    Args:
        tomograms: a list of the reconstructions to show.
        folder: the path of the output folder.
        title: by default, the name that the scans give.
        scale: the speeds in m/s at the two ends of the colours, or None to fit them.
        drawn: each tomogram's figure, rendered at that ``scale``; by default it is rendered here.
        write_pdf: a function that writes a page's PDF to a path.
    """
    drawn = drawn or [pictures.render_figure(tomogram, scale) for tomogram in tomograms]
    page = compose(tomograms, drawn, title)
    path = write(page, folder, write_pdf)
    if tomograms[0].z is not None:
        write_viewer(tomograms[0], page, folder, scale)
    return path


def compose(tomograms: Sequence[TomogramData], drawn: Sequence[Picture], title: str | None) -> Page:
    """Return the `Page` for a list of ``tomograms``: their report, with a part for each.

    ``drawn`` lists each one's rendered figure. If ``title`` is None, the page's title is the scan's
    own name, or the number of scans.
    """
    abouts = [tomogram.scan.about for tomogram in tomograms]
    names = [short_label(", ".join(filter(None, [about.title, about.ring]))) for about in abouts]
    if len(tomograms) > 1:
        default_title = f"{len(names)} scans"
        names = [name or f"Scan {k}" for k, name in enumerate(names, 1)]
    else:
        default_title = names[0] or "Section"
        is_name_in_title = not title or title == names[0]
        if is_name_in_title:
            names = [""]
    subjects = list(map(_subject, names, tomograms, drawn))
    measured = abouts[0].date if len({about.date for about in abouts}) == 1 else None
    paragraphs = [text for tomogram in tomograms for text in _reading_guide(tomogram)]
    return Page(
        kind="Traveltime tomography",
        title=printable_line(title or "") or default_title,
        dates=date_line(measured),
        caution=CAUTION,
        remarks=[],
        subjects=subjects,
        method=list(dict.fromkeys(paragraphs)),
    )


def _reading_guide(tomogram: TomogramData) -> Sequence[str]:
    """Return the "How to read this" paragraphs that suit a ``tomogram``'s kind of scan."""
    if tomogram.scan.layout == "line":
        return line.LINE_GUIDE
    return (*_SCAN_GUIDE, shaft.SHAFT_GUIDE) if tomogram.log else _SCAN_GUIDE


def map_figure() -> tuple[Figure, drawing.Axes]:
    """Return an empty figure, and its axes, with room for one map and its colour bar."""
    figure = Figure(figsize=drawing.MAP_SIZE)
    return figure, drawing.add_map(figure)


def _subject(name: str, tomogram: TomogramData, whole: Picture) -> Subject:
    """Return a ``tomogram``'s part of a report page, as a `Subject`: pictures, findings, notes.

    ``name`` is the part's heading, and ``whole`` is the tomogram's rendered figure, from which the
    pictures are cut.
    """
    remarks = _remarks(tomogram)
    if tomogram.scan.layout == "line":
        strips = line.strips(tomogram, whole)
        return Subject(name, [], None, remarks, strips, line.findings_table(tomogram))

    map_width, map_height = drawing.MAP_SIZE
    main = whole.crop(0, 0, map_width, map_height)
    strips = [whole.crop(map_width, 0, *drawing.STRIP_SIZE)]
    facts = f"{_count_sensors(tomogram)} · method {tomogram.method}"
    cards = [PictureCard("", facts, main, list(_findings(tomogram)))]
    if tomogram.changed_shares:
        cards = [cards[0]._replace(label="Now"), _change_card(tomogram, *tomogram.changed_shares)]
    table = None
    if tomogram.log:
        strips += shaft.profile_pictures(tomogram.log)
        table = shaft.flaw_table(tomogram.log)
    return Subject(name, cards, None, remarks, strips, table)


def _count_sensors(tomogram: TomogramData) -> str:
    """Return words that count a ``tomogram``'s sensors: "12 sensors", or a shaft's "4 tubes"."""
    if tomogram.log is None:
        return f"{len(tomogram.scan.sensors)} sensors"
    tubes = {tube for profile in tomogram.log.profiles for tube in profile.tubes}
    return f"{len(tubes)} tubes"


def _remarks(tomogram: TomogramData) -> list[Remarks]:
    """Return a ``tomogram``'s warnings and notes as up to two `Remarks`, each a headed list."""
    notes = [
        *wording.describe_object(tomogram),
        *wording.describe_instrument(tomogram),
        *tomogram.scan.notes,
    ]
    if tomogram.z is not None:
        notes.append(pictures.SLICES_NOTE)
    lists = [
        Remarks("Warnings", list(map(printable_line, tomogram.warnings)), urgent=True),
        Remarks("Notes", list(map(printable_line, notes))),
    ]
    return [remarks for remarks in lists if remarks.items]


def _findings(tomogram: TomogramData) -> Iterator[Finding]:
    """Yield a ``tomogram``'s three `Finding`s, each a name, a value and a detail as text.

    They are the median speed; the slowest part, or the void that could hide; and the misfit.
    """

    def median(name: str) -> str:
        speeds = tomogram.maps.get(name, tomogram.speed)
        return wording.format_speed(tomogram, float(np.nanmedian(speeds)))

    span = f"A typical place's 90% interval is {median('speed_low')} to {median('speed_high')}."
    yield Finding("One speed" if tomogram.uniform else "Median speed", median("speed"), span)
    # A log's level rays bound a region's speed too loosely to tell anything.
    if not tomogram.log and (regions := tomogram.slow_regions):
        *middle, width, speed_at_most = regions[0]
        position = wording.format_position(tomogram, *middle)
        where = f"It is {wording.format_length(width)} wide, at {position}."
        yield Finding(
            "Slowest region", f"at most {wording.format_speed(tomogram, speed_at_most)}", where
        )
    elif tomogram.hidden_flaw:
        typical, worst = map(wording.format_length, tomogram.hidden_flaw)
        yield Finding(
            "A void that could hide",
            worst,
            f"wide at the worst place, and {typical} at a typical one.",
        )
    else:
        slowest = wording.format_speed(tomogram, float(np.nanquantile(tomogram.speed, 0.001)))
        yield Finding("Slowest part", slowest, "as it is drawn.")
    misfit = wording.format_time(tomogram, tomogram.misfit)
    yield Finding("Misfit", misfit, wording.describe_fit(tomogram))


def _change_card(tomogram: TomogramData, slower: float, faster: float) -> PictureCard:
    """Return a `PictureCard`, with findings, of a ``tomogram``'s change since a baseline.

    ``slower`` and ``faster`` are the shares of the area whose speed has fallen, and risen, by more
    than the noise.
    """
    scan = tomogram.scan
    figure, axes = map_figure()
    percent, colours, beyond_noise = change_map(tomogram)
    no_hatching = np.zeros_like(beyond_noise)
    if tomogram.z is None:
        drawing.draw_map(axes, tomogram.x, tomogram.y, percent, scan.outline, colours)
        drawing.draw_marks(
            axes, tomogram.x, tomogram.y, no_hatching, beyond_noise, drawing.LINE_COLOUR
        )
        names = pictures.drawable_names(scan.names)[0]
        drawing.draw_sensors(axes, scan.sensors, names, tomogram.dead, scan.outline)
    else:
        draw_slices(tomogram, [axes], percent, colours, no_hatching, beyond_noise)
    drawing.draw_colour_bar(axes, colours, "change of speed (%)")
    axes.set_title("Change (dashed: beyond the doubt)", y=1, size=11)
    findings = [
        Finding(name, f"{share:.1%}", "of the area, by more than the two scans' noise allows.")
        for name, share in [("Slower", slower), ("Faster", faster)]
    ]
    return PictureCard("Since the baseline", "", Picture.of(figure), findings)
