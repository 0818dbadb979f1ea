"""Cutting windows out of traces, and sliding templates along them."""

import numpy as np

from ringtomo.physics.jit import compile_kernel
from ringtomo.scans.array_types import Floats


def resample(traces: np.ndarray, centres: Floats, offsets: np.ndarray) -> np.ndarray:
    """Return float32 windows (n, w) of traces (n, t), by cubic (Catmull-Rom) interpolation.

    Args:
        traces: (n, t) the samples, with a row for each trace.
        centres: (n,) where each trace's window is placed, in samples from the trace's first.
        offsets: (w,) the window's points, in samples from its centre. Past either end of a trace,
            its end value is repeated.
    """
    return _resample(
        np.ascontiguousarray(traces, np.float32),
        np.ascontiguousarray(centres, float),
        np.ascontiguousarray(offsets, float),
    )


def sliding_dot(windows: np.ndarray, templates: np.ndarray) -> Floats:
    """Return the dot products (n, t - w + 1) of ``templates`` slid along ``windows`` (n, t).

    The templates are (n, w), or one (w,) for all the windows.
    """
    templates = np.broadcast_to(templates, (len(windows), templates.shape[-1]))
    return _sliding_dot(np.ascontiguousarray(windows, float), np.array(templates, float, order="C"))


def sliding_variance(windows: np.ndarray, weights: np.ndarray) -> Floats:
    """Return the weighted variance (n, t - w + 1) of each run of w samples in ``windows`` (n, t).

    The ``weights`` (w,) of a run's samples must sum to one.
    """
    windows = np.asarray(windows, float)
    return sliding_dot(windows**2, weights) - sliding_dot(windows, weights) ** 2


@compile_kernel
def _resample(traces: np.ndarray, centres: Floats, offsets: Floats) -> np.ndarray:
    """Return windows (n, w) of ``traces`` (n, t), at ``centres`` (n,) plus ``offsets`` (w,).

    The centres and the offsets are in samples, and the traces are interpolated there. This is the
    compiled kernel of `resample`.
    """
    windows = np.empty((len(traces), len(offsets)), np.float32)
    last = traces.shape[1] - 1
    two, three, four, five = np.float32(2), np.float32(3), np.float32(4), np.float32(5)
    for row, trace in enumerate(traces):
        for column, offset in enumerate(offsets):
            position = min(max(centres[row] + offset, 0.0), last)
            index = min(max(int(position), 0), last)  # a NaN must not lead outside the trace
            t = np.float32(position - index)
            a = trace[max(index - 1, 0)]
            b = trace[index]
            c = trace[min(index + 1, last)]
            d = trace[min(index + 2, last)]
            bend = two * a - five * b + four * c - d + t * (three * (b - c) + d - a)
            windows[row, column] = b + t / two * (c - a + t * bend)
    return windows


@compile_kernel
def _sliding_dot(windows: Floats, templates: Floats) -> Floats:
    """Return the dot products (n, t - w + 1) of ``templates`` (n, w) along ``windows`` (n, t).

    This is the compiled kernel of `sliding_dot`.
    """
    n_lags = windows.shape[1] - templates.shape[1] + 1
    products = np.zeros((len(windows), n_lags))
    for row in range(len(windows)):
        sums = products[row]
        for k, weight in enumerate(templates[row]):
            shifted = windows[row, k : k + n_lags]
            for lag in range(n_lags):  # innermost, so that it is vectorised
                sums[lag] += weight * shifted[lag]
    return products
