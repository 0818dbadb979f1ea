"""A volume to turn and to slice, as one HTML file that holds plotly and needs no network."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.files import write_text
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.html import html
from ringtomo.pages.parts import Page
from ringtomo.pages.slices import focus
from ringtomo.physics.grid import filled
from ringtomo.plots.tomogram import ALARM, INK, colour_scale

VIEWER = "volume.html"
Plot = dict[str, Any]

_MOST_STEPS = 48  # of a slider
_MOST_SLICED, _MOST_DRAWN = 200_000, 30_000  # voxels: of the slices, and of the slow body
_SLOW = 0.9  # of the median speed
_SURFACE = {
    "type": "surface",
    "coloraxis": "coloraxis",
    "lighting": {"ambient": 1, "diffuse": 0, "specular": 0},
    "showlegend": True,
}
_SENSORS = {
    "type": "scatter3d",
    "mode": "markers",
    "marker": {"size": 2.5, "color": INK},
    "hoverinfo": "text",
    "name": "sensors",
}
_HOW = (
    "Drag to turn it, and scroll to come closer. Each slider moves a slice, and a click on a "
    "name at the top hides that part. A long object is drawn shorter than it is."
)


def write_viewer(
    tomogram: TomogramData, page: Page, folder: Path, scale: Sequence[float] | None
) -> None:
    """Under the heading and the caution of the volume's own page."""
    from plotly.io import to_html

    factor, unit = (1e-9, "m/ns") if tomogram.scan.is_radar else (1, "m/s")
    speed, nodes = (factor * tomogram.speed).astype(np.float32), tomogram.grid.nodes
    norm = colour_scale(speed, scale and [factor * end for end in scale]).norm
    parts, sliders = [], []
    hover = f"%{{surfacecolor:.4g}} {unit}<extra></extra>"
    at, stride = focus(tomogram), _stride(speed, _MOST_SLICED)
    thin = tuple(np.s_[k % stride :: stride] for k in at)
    for axis, name in enumerate("xyz"):
        first, slider = _slices(speed[thin], nodes[thin], axis, at[axis] // stride)
        sliders.append(slider)
        parts.append(first | _SURFACE | {"name": f"{name} slice", "hovertemplate": hover})
    if np.nanmin(speed) < (limit := _SLOW * float(np.nanmedian(speed))):
        parts.append(_slow_body(speed, nodes, limit) | {"name": f"under {limit:.4g} {unit}"})
    names = [escape(name) for name in tomogram.scan.names]
    parts.append(_xyz(tomogram.scan.sensors) | _SENSORS | {"text": names})
    layout = {
        "coloraxis": {
            "colorscale": "Viridis",
            "cmin": norm.vmin,
            "cmax": norm.vmax,
            "colorbar": {"title": {"text": f"speed ({unit})"}},
        },
        "scene": _scene(tomogram),
        "sliders": sliders,
        "legend": {"orientation": "h", "y": 1.05},
        "margin": {"l": 0, "r": 0, "t": 0},
    }
    # Plotly's own classes would check and copy every value, which takes longer than the imaging.
    options = {"full_html": False, "default_height": "75vh", "div_id": "volume", "validate": False}
    plot = to_html({"data": parts, "layout": layout}, {"displaylogo": False}, **options)
    remarks = [found for found in page.subjects[0].remarks if found.urgent]
    page = page._replace(remarks=remarks, subjects=[], method=(_HOW,))
    write_text(folder / VIEWER, html(page, VIEWER, plot=plot))


def _stride(speed: np.ndarray, most: int) -> int:
    return int(np.cbrt(speed.size / most)) + 1


def _slices(speed: np.ndarray, nodes: np.ndarray, axis: int, start: int) -> tuple[Plot, Plot]:
    """The surface that is drawn first across an axis, and the slider that moves it."""
    name, stride = "xyz"[axis], -(-speed.shape[axis] // _MOST_STEPS)
    places = range(start % stride, speed.shape[axis], stride)
    places_inside = [k for k in places if np.isfinite(speed.take(k, axis)).any()]
    steps = []
    for k in places_inside:
        cut = _slice(speed, nodes, axis, k)
        changed = {key: [cut[key]] for key in (name, "z", "surfacecolor")}
        label = f"{nodes.take(k, axis)[0, 0, axis]:z.4g}"
        steps.append({"label": label, "method": "restyle", "args": [changed, [axis]]})
    slider = {
        "active": places_inside.index(start),
        "steps": steps,
        "x": 0.02 + axis / 3,
        "len": 0.29,
        "currentvalue": {"prefix": f"{name} = ", "suffix": " m"},
    }
    return _slice(speed, nodes, axis, start), slider


def _slice(speed: np.ndarray, nodes: np.ndarray, axis: int, k: int) -> Plot:
    """A surface with holes where it leaves the outline."""
    values, places = speed.take(k, axis), nodes.take(k, axis)
    places[np.isnan(values), 2] = np.nan
    return _xyz(places) | {"surfacecolor": _packed(filled(values))}


def _slow_body(speed: np.ndarray, nodes: np.ndarray, limit: float) -> Plot:
    thin = (np.s_[:: _stride(speed, _MOST_DRAWN)],) * 3
    return _xyz(nodes[thin].reshape(-1, 3)) | {
        "type": "isosurface",
        "value": _packed(np.nan_to_num(speed, nan=np.nanmedian(speed))[thin].ravel()),
        "isomin": limit,
        "isomax": limit,
        "colorscale": [[0, ALARM], [1, ALARM]],
        "opacity": 0.4,
        "showscale": False,
        "showlegend": True,
        "hoverinfo": "skip",
    }


def _scene(tomogram: TomogramData) -> Plot:
    spans = np.ptp(tomogram.scan.outline, axis=0)
    shape = np.minimum(spans / np.median(spans), 3)  # a long shaft would be a line
    axes = zip("xyz", tomogram.axes, strict=True)
    titled = {
        f"{name}axis": {"title": {"text": f"{name} (m)"}, "range": [at[0], at[-1]]}
        for name, at in axes
    }
    return titled | {"aspectratio": dict(zip("xyz", 1.2 * shape / shape.max(), strict=True))}


def _xyz(points: np.ndarray) -> Plot:
    return dict(zip("xyz", map(_packed, np.moveaxis(points, -1, 0)), strict=True))


def _packed(values: np.ndarray) -> Plot:
    """An array as plotly.js takes it in binary. Coordinates on a map need double precision."""
    shape, data = ",".join(map(str, values.shape)), b64encode(values.tobytes()).decode()
    return {"dtype": f"f{values.itemsize}", "shape": shape, "bdata": data}
