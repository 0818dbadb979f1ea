"""A volume to turn and to slice, as one HTML file that holds plotly and needs no network."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.files import write_text
from ringtomo.inversion import Tomogram
from ringtomo.inversion.result.slices import focus
from ringtomo.pages.html import html
from ringtomo.pages.parts import Page
from ringtomo.physics.grid import filled
from ringtomo.plots.tomogram import INK, colour_scale

VIEWER = "volume.html"
_MOST_STEPS, _MOST_DRAWN = 48, 30_000  # of a slider; voxels from which the slow body is drawn
_SLOW = 0.9  # of the median speed


def write_viewer(
    tomogram: Tomogram, page: Page, folder: Path, scale: Sequence[float] | None
) -> None:
    """Under the heading and the caution of the volume's own page."""
    import plotly.graph_objects as go

    factor, unit = (1e-9, "m/ns") if tomogram.scan.is_radar else (1, "m/s")
    speed, nodes, at = (
        (factor * tomogram.speed).astype(np.float32),
        tomogram.grid.nodes,
        focus(tomogram),
    )
    norm = colour_scale(speed, scale and [factor * end for end in scale]).norm
    figure, sliders = go.Figure(), []
    for axis, name in enumerate("xyz"):
        stride = -(-(count := speed.shape[axis]) // _MOST_STEPS)
        steps = [
            k
            for k in range(at[axis] % stride, count, stride)
            if np.isfinite(speed.take(k, axis)).any()
        ]
        cuts = [_slice(speed, nodes, axis, k) for k in steps]
        hover = f"%{{surfacecolor:.4g}} {unit}<extra></extra>"
        figure.add_surface(
            **cuts[active := steps.index(at[axis])],
            coloraxis="coloraxis",
            hovertemplate=hover,
            lighting={"ambient": 1, "diffuse": 0, "specular": 0},
            name=f"{name} slice",
            showlegend=True,
        )
        moves = [
            {
                "label": f"{tomogram.axes[axis][k]:z.4g}",
                "method": "restyle",
                "args": [{key: [value] for key, value in cut.items()}, [axis]],
            }
            for k, cut in zip(steps, cuts, strict=True)
        ]
        place = {
            "x": 0.02 + axis / 3,
            "len": 0.29,
            "currentvalue": {"prefix": f"{name} = ", "suffix": " m"},
        }
        sliders.append({"active": active, "steps": moves, **place})
    if np.nanmin(speed) < (limit := _SLOW * np.nanmedian(speed)):
        thin = (np.s_[:: int(np.cbrt(speed.size / _MOST_DRAWN)) + 1],) * 3
        values = np.where(np.isfinite(speed), filled(speed), np.nanmedian(speed))[thin]
        figure.add_isosurface(
            **_xyz(nodes[thin].reshape(-1, 3)),
            value=values.ravel(),
            isomin=limit,
            isomax=limit,
            colorscale=[[0, "#c62828"], [1, "#c62828"]],
            opacity=0.4,
            showscale=False,
            hoverinfo="skip",
            name=f"under {limit:.4g} {unit}",
            showlegend=True,
        )
    names = [escape(name) for name in tomogram.scan.names]
    figure.add_scatter3d(
        **_xyz(tomogram.scan.sensors),
        mode="markers",
        marker={"size": 2.5, "color": INK},
        text=names,
        hoverinfo="text",
        name="sensors",
    )
    spans = np.ptp(tomogram.scan.outline, axis=0)
    shape = np.minimum(spans / np.median(spans), 3)  # a long shaft would be a line
    figure.update_layout(
        coloraxis={
            "colorscale": "Viridis",
            "cmin": norm.vmin,
            "cmax": norm.vmax,
            "colorbar": {"title": f"speed ({unit})"},
        },
        scene={
            "aspectratio": _xyz(shape / shape.max() * 1.2),
            **{
                f"{n}axis": {"title": f"{n} (m)", "range": a[[0, -1]]}
                for n, a in zip("xyz", tomogram.axes, strict=True)
            },
        },
        sliders=sliders,
        legend={"orientation": "h", "y": 1.05},
        margin={"l": 0, "r": 0, "t": 0},
        template="plotly_white",
    )
    plot = figure.to_html(
        {"displaylogo": False}, full_html=False, default_height="75vh", div_id="volume"
    )
    how = (
        "Drag to turn it, and scroll to come closer. Each slider moves a slice, and a click on a "
        "name at the top hides that part. A long object is drawn shorter than it is.",
    )
    remarks = [found for found in page.subjects[0].remarks if found.urgent]
    write_text(
        folder / VIEWER,
        html(page._replace(remarks=remarks, subjects=[], method=how), VIEWER, plot=plot),
    )


def _slice(speed: np.ndarray, nodes: np.ndarray, axis: int, k: int) -> dict[str, Any]:
    """A surface with holes where it leaves the outline."""
    values, places = speed.take(k, axis), nodes.take(k, axis)
    places[np.isnan(values), 2] = np.nan
    return _xyz(places.round(4)) | {
        "surfacecolor": np.array([float(f"{v:.4g}") for v in filled(values).flat]).reshape(
            values.shape
        )
    }


def _xyz(points: np.ndarray) -> dict[str, Any]:
    return dict(zip("xyz", np.moveaxis(points, -1, 0), strict=True))
