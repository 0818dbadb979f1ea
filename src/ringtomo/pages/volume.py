"""An interactive viewer for a volume, as one HTML file that holds plotly and needs no network."""

import math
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
from ringtomo.pages.wording import speed_unit
from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.plots.tomogram import LINE_COLOUR, WARNING_COLOUR, colour_scale

VIEWER_FILE = "volume.html"
Plot = dict[str, Any]
"""A part of a plotly figure, such as a trace or a slider, as plotly.js takes it."""

_MAX_SLIDER_STEPS = 48
_MAX_SLICE_VOXELS = 200_000  # a larger volume is thinned before it is sliced
_MAX_ISOSURFACE_VOXELS = 30_000
_SLOW_SHARE = 0.9  # the isosurface encloses what is under this share of the median speed
_SURFACE = {
    "type": "surface",
    "coloraxis": "coloraxis",
    "lighting": {"ambient": 1, "diffuse": 0, "specular": 0},
    "showlegend": True,
}
_SENSORS = {
    "type": "scatter3d",
    "mode": "markers",
    "marker": {"size": 2.5, "color": LINE_COLOUR},
    "hoverinfo": "text",
    "name": "sensors",
}
_VIEWER_GUIDE = (
    "Drag to turn it, and scroll to come closer. Each slider moves a slice, and a click on a "
    "name at the top hides that part. A long object is drawn shorter than it is."
)


def write_viewer(
    tomogram: TomogramData, page: Page, folder: Path, scale: Sequence[float] | None
) -> None:
    """Write ``volume.html`` into a folder: a viewer in which to turn and slice a 3-D tomogram.

    Args:
        tomogram: the volume's reconstruction.
        page: the volume's report page, whose heading, caution and warnings the viewer repeats.
        folder: the path of the output folder.
        scale: the speeds in m/s at the two ends of the colours, or None to fit them.
    """
    from plotly.io import to_html

    factor, unit = speed_unit(tomogram)
    speed = (factor * tomogram.speed).astype(np.float32)
    nodes = tomogram.grid.nodes
    norm = colour_scale(speed, scale and [factor * end for end in scale]).norm
    traces, sliders = [], []
    hover = f"%{{surfacecolor:.4g}} {unit}<extra></extra>"
    voxel = tomogram.slowest_voxel
    stride = _thinning_stride(speed, _MAX_SLICE_VOXELS)
    thin = tuple(np.s_[k % stride :: stride] for k in voxel)  # which keeps the slowest voxel
    for axis, name in enumerate("xyz"):
        surface, slider = _slice_with_slider(speed[thin], nodes[thin], axis, voxel[axis] // stride)
        sliders.append(slider)
        traces.append(surface | _SURFACE | {"name": f"{name} slice", "hovertemplate": hover})
    limit = _SLOW_SHARE * float(np.nanmedian(speed))
    if np.nanmin(speed) < limit:
        traces.append(_slow_isosurface(speed, nodes, limit) | {"name": f"under {limit:.4g} {unit}"})
    names = [escape(name) for name in tomogram.scan.names]
    traces.append(_encode_points(tomogram.scan.sensors) | _SENSORS | {"text": names})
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
    plot = to_html({"data": traces, "layout": layout}, {"displaylogo": False}, **options)
    warnings = [remarks for remarks in page.subjects[0].remarks if remarks.urgent]
    page = page._replace(remarks=warnings, subjects=[], method=(_VIEWER_GUIDE,))
    write_text(folder / VIEWER_FILE, html(page, VIEWER_FILE, plot=plot))


def _thinning_stride(speed: np.ndarray, max_voxels: int) -> int:
    """Return the step along each axis that thins the 3-D array ``speed`` to ``max_voxels``.

    The step is one integer for all three axes, so that number of voxels is met only roughly.
    """
    return int(np.cbrt(speed.size / max_voxels)) + 1


def _slice_with_slider(
    speed: np.ndarray, nodes: np.ndarray, axis: int, start: int
) -> tuple[Plot, Plot]:
    """Return two plotly dicts: a volume's slice across an axis, and a slider that moves it.

    Args:
        speed: (nx, ny, nz) the volume, which is NaN outside the outline.
        nodes: (nx, ny, nz, 3) its voxels' positions, in m.
        axis: 0, 1 or 2, for x, y or z.
        start: the index along the axis of the slice that is shown first.
    """
    name = "xyz"[axis]
    stride = math.ceil(speed.shape[axis] / _MAX_SLIDER_STEPS)
    indices = range(start % stride, speed.shape[axis], stride)
    indices_inside = [k for k in indices if np.isfinite(speed.take(k, axis)).any()]
    steps = []
    for k in indices_inside:
        surface = _slice_surface(speed, nodes, axis, k)
        changed = {key: [surface[key]] for key in (name, "z", "surfacecolor")}
        label = f"{nodes.take(k, axis)[0, 0, axis]:z.4g}"
        steps.append({"label": label, "method": "restyle", "args": [changed, [axis]]})
    slider = {
        "active": indices_inside.index(start),
        "steps": steps,
        "x": 0.02 + axis / 3,
        "len": 0.29,
        "currentvalue": {"prefix": f"{name} = ", "suffix": " m"},
    }
    return _slice_surface(speed, nodes, axis, start), slider


def _slice_surface(speed: np.ndarray, nodes: np.ndarray, axis: int, k: int) -> Plot:
    """Return one slice of a volume as the dict of a plotly surface, with holes outside the outline.

    Args:
        speed: (nx, ny, nz) the volume, which is NaN outside the outline.
        nodes: (nx, ny, nz, 3) its voxels' positions, in m.
        axis: the one that is cut across: 0, 1 or 2.
        k: the slice's index along it.
    """
    values, places = speed.take(k, axis), nodes.take(k, axis)
    places[np.isnan(values), 2] = np.nan
    return _encode_points(places) | {"surfacecolor": _encode_array(fill_nan_with_nearest(values))}


def _slow_isosurface(speed: np.ndarray, nodes: np.ndarray, limit: float) -> Plot:
    """Return the dict of a plotly isosurface about the voxels whose speed is under ``limit``.

    ``speed`` (nx, ny, nz) is the volume, and ``nodes`` (nx, ny, nz, 3) its voxels' positions in m.
    """
    thin = (np.s_[:: _thinning_stride(speed, _MAX_ISOSURFACE_VOXELS)],) * 3
    return _encode_points(nodes[thin].reshape(-1, 3)) | {
        "type": "isosurface",
        "value": _encode_array(np.nan_to_num(speed, nan=np.nanmedian(speed))[thin].ravel()),
        "isomin": limit,
        "isomax": limit,
        "colorscale": [[0, WARNING_COLOUR], [1, WARNING_COLOUR]],
        "opacity": 0.4,
        "showscale": False,
        "showlegend": True,
        "hoverinfo": "skip",
    }


def _scene(tomogram: TomogramData) -> Plot:
    """Return a 3-D ``tomogram``'s plotly scene: a dict of axis titles, ranges and proportions."""
    spans = np.ptp(tomogram.scan.outline, axis=0)
    shape = np.minimum(spans / np.median(spans), 3)  # a long shaft would be a line
    axes = zip("xyz", tomogram.axes, strict=True)
    scene = {
        f"{name}axis": {
            "title": {"text": f"{name} (m)"},
            "range": [coordinates[0], coordinates[-1]],
        }
        for name, coordinates in axes
    }
    return scene | {"aspectratio": dict(zip("xyz", 1.2 * shape / shape.max(), strict=True))}


def _encode_points(points: np.ndarray) -> Plot:
    """Convert ``points`` (..., 3) to a dict of a plotly trace's base64 "x", "y" and "z" arrays."""
    return dict(zip("xyz", map(_encode_array, np.moveaxis(points, -1, 0)), strict=True))


def _encode_array(values: np.ndarray) -> Plot:
    """Convert the float array ``values`` to plotly.js's dict of dtype, shape and base64 data.

    The precision is kept, since coordinates on a map need doubles.
    """
    shape = ",".join(map(str, values.shape))
    data = b64encode(values.tobytes()).decode()
    return {"dtype": f"f{values.itemsize}", "shape": shape, "bdata": data}
