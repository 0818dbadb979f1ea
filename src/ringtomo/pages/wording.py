"""A tomogram's findings in words, for the terminal, the picture and the pages alike."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ringtomo.inversion.tomogram import POSSIBLE_SKIN, TomogramData


def describe(tomogram: TomogramData, names: Sequence[str] = ()) -> str:
    """All in a few sentences, with the sensors under their own names or under these."""
    parts = [f"Method {tomogram.method}: {on_the_fit(tomogram)}", *on_the_object(tomogram)]
    return " ".join([*parts, *on_the_instrument(tomogram, names)])


def on_the_fit(tomogram: TomogramData) -> str:
    picks, rejected = np.isfinite(tomogram.scan.times).sum(), tomogram.rejected.sum()
    return f"{picks:,} picks, {rejected:,} rejected, RMS misfit {time(tomogram, tomogram.misfit)}."


def on_the_object(tomogram: TomogramData) -> Iterator[str]:
    if (interval := tomogram.damaged_share_interval) is not None:
        span = f"90% interval {100 * interval[0]:.0f} to {interval[1]:.0%}"
        yield f"{tomogram.damaged_share:.0%} of the section is damaged ({span})."
    if tomogram.log:
        flaws = tomogram.log.flaws()
        yield from (f"There is a flaw at {depths(flaw)}: {losses(flaw)}." for flaw in flaws[:8])
        if len(flaws) > 8 or not flaws:
            yield f"The log has {len(flaws) or 'no'} flaws."
    if tomogram.uniform:
        one = speed(tomogram, float(np.nanmedian(tomogram.speed)))
        yield f"The picks show nothing but one speed, {one}."
    elif tomogram.damaged_share is None:
        ends = (speed(tomogram, end) for end in np.nanquantile(tomogram.speed, [0.001, 0.999]))
        yield "The picture runs from {} to {}.".format(*ends)
    if tomogram.contour:
        usual, detail = on_the_depth(tomogram)
        yield f"The depth to {speed(tomogram, tomogram.contour)} is {usual}. {detail}"
    if tomogram.hidden_flaw:
        usual, worst = map(length, tomogram.hidden_flaw)
        yield f"A void up to {usual} wide could hide, and one of {worst} at the worst place."
    for *middle, width, most in tomogram.slow_regions[: 0 if tomogram.log else 3]:
        yield (
            f"There is a slow region {length(width)} wide at {place(tomogram, *middle)}. Its speed "
            f"is at most {speed(tomogram, most)}, and may be far less."
        )
    if tomogram.directions is not None:
        fast, slow = ("({:z.2f}, {:z.2f}, {:z.2f})".format(*way) for way in tomogram.directions)
        share = 1 / (1 + tomogram.anisotropy)
        yield f"Waves are fastest along {fast}, as drawn, and {share:.0%} as fast along {slow}."
    elif tomogram.anisotropy:
        grain = "the radius" if tomogram.beds is None else f"beds at {tomogram.beds:z.0f}° to +x"
        share = 1 / (1 + tomogram.anisotropy)
        yield f"Waves are fastest along {grain}, as drawn, and {share:.0%} as fast across that."
    if (shares := tomogram.changed_shares) is not None:
        told = "Since the baseline, {:.0%} has slowed beyond doubt, and {:.0%} has quickened."
        yield told.format(*shares)


def on_the_depth(tomogram: TomogramData) -> tuple[str, str]:
    """The range of the depth to a line's contour, and a sentence on how sure that is."""
    assert tomogram.contour is not None
    found = tomogram.depth_to(tomogram.contour)
    if not (is_reached := np.isfinite(found.depth)).any():
        return "not reached", "The picture is slower than that as far down as it goes."
    ends = dict.fromkeys(length(end(found.depth[is_reached])) for end in (np.min, np.max))
    least, greatest = (
        np.median(np.nan_to_num(end[is_reached], nan=np.inf))
        for end in (found.least, found.greatest)
    )
    deepest = length(greatest) if np.isfinite(greatest) else "below the picture"
    detail = f"At a typical place, its 90% interval runs from {length(least)} to {deepest}."
    if (share := 1 - is_reached.mean()) >= 0.005:
        detail += f" It is not reached under {share:.0%} of the line."
    return " to ".join(ends), detail


def on_the_instrument(tomogram: TomogramData, names: Sequence[str] = ()) -> Iterator[str]:
    names = names or tomogram.scan.names
    if dead := [names[i] for i in np.flatnonzero(tomogram.dead).tolist()]:
        more = f" and {len(dead) - 12} more" if len(dead) > 12 else ""
        yield f"Dead sensors: {', '.join(dead[:12])}{more}."
    if tomogram.delay:
        yield f"Every pick includes a delay of {time(tomogram, tomogram.delay)}."
    if tomogram.possible_skin:
        yield POSSIBLE_SKIN
    for kind, delays in ("sensor", tomogram.sensor_delays), ("shot", tomogram.shot_delays):
        if delays is not None:
            yield (
                f"Each {kind} adds a delay of its own, from {time(tomogram, delays.min())} to "
                f"{time(tomogram, delays.max())} (at {names[int(delays.argmax())]})."
            )


def depths(flaw: dict[str, Any]) -> str:
    return " to ".join(dict.fromkeys(f"{flaw[end]:g}" for end in ("top", "bottom"))) + " m"


def losses(flaw: dict[str, Any]) -> str:
    """Such as "up to 45% slower, between tubes 1 and 4", for a flaw in a log."""
    pairs = sorted(flaw["pairs"], key=lambda pair: -(pair["loss"] or 1))
    worst = "no signal" if pairs[0]["loss"] is None else f"up to {pairs[0]['loss']:.0%} slower"
    more = {1: "", 2: ", and in one more pair"}.get(
        len(pairs), f", and in {len(pairs) - 1} more pairs"
    )
    return f"{worst}, between tubes {' and '.join(pairs[0]['tubes'])}{more}"


def time_unit(times: np.ndarray) -> tuple[float, str]:
    """The factor from s to a unit that suits some times, and its name."""
    longest = np.nanquantile(np.abs(times), 0.9)
    return (1e9, "ns") if longest < 2e-6 else (1e6, "µs") if longest < 1e-2 else (1e3, "ms")


def time(tomogram: TomogramData, seconds: float) -> str:
    factor, unit = time_unit(tomogram.scan.total_times())
    return f"{float(f'{factor * seconds:.3g}'):g} {unit}"


def speed(tomogram: TomogramData, value: float) -> str:
    return f"{value / 1e9:.3g} m/ns" if tomogram.scan.is_radar else f"{value:,.0f} m/s"


def length(metres: float) -> str:
    return f"{float(f'{metres:.2g}'):g} m"


def place(tomogram: TomogramData, *point: float) -> str:
    digits = max(2 - int(np.log10(np.ptp(tomogram.scan.outline, axis=0).max()) // 1), 0)
    return f"({', '.join(f'{value:z.{digits}f}' for value in point)}) m"
