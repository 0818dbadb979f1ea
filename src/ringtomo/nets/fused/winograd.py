"""A convolution round a ring with fewer products, by Winograd's minimal filtering.

Four outputs of a window of 5 take 20 products of channels by channels. As a product of two
polynomials, evaluated at 8 points and interpolated, they take 8.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ringtomo.nets.fused.direct import NO_RELU, Direct, Gradients, new_signal, sources, whole
from ringtomo.nets.fused.emit import COLUMNS, ROWS
from ringtomo.nets.fused.tiles import add_up, convolve, correlate, mix
from ringtomo.physics.jit import compiled

WINDOWS = (3,), (5,)
_POINTS = 1, 0, -1, 2, -2, 0.5, -0.5  # and infinity; these lose the fewest digits


class _Plan(NamedTuple):
    """A ring cut into tiles of ``ROWS`` places. The tables have a column for each tile."""

    spread: np.ndarray  # (8, points): from the inputs that a tile reads to the points
    kernel: np.ndarray  # (points, window): from the weights to the points
    collect: np.ndarray  # (ROWS, points): from the points to the tile's outputs
    scatter: np.ndarray  # (8, ROWS): its transpose
    reads: np.ndarray  # (points, tiles): the slots of those inputs
    writes: np.ndarray  # (ROWS, tiles): those of the outputs, or the spare one past the ring's end
    owns: np.ndarray  # the same, with the zero one there
    points: np.ndarray  # (8, tiles): the slots of a signal at the points


class Winograd(Direct):
    """A layer with one of the ``WINDOWS``."""

    def __init__(self, weight: np.ndarray, bias: Any, shape: tuple[int, ...]) -> None:
        super().__init__(weight, bias, shape)
        self.plan = _plan(*shape, *self.window)

    def forward(self, given: np.ndarray, floor: np.float32) -> np.ndarray:
        result, weight = new_signal(self.places, self.n_out), self._at_points(self.plan.kernel)
        work = self._work(self.n_in), self._work(self.n_out)
        _apply(self.plan, given, weight[:, :, : self.n_in], self.bias, result, None, floor, *work)
        return result

    def backward(self, given: np.ndarray, floor: np.float32, after: np.ndarray) -> Gradients:
        plan, before, read = self.plan, new_signal(self.places, self.n_in), sources(self.n_in, 1)
        reverse, work = plan.kernel[:, ::-1], (self._work(self.n_out), self._work(self.n_in))
        back = self._at_points(reverse)[:, : self.n_out].transpose(0, 2, 1, 3)
        _apply(plan, after, back, np.zeros(back.shape[1], np.float32), before, given, floor, *work)
        by_points = np.zeros((len(reverse), len(self.bias), len(read)), np.float32)
        by_bias = np.zeros_like(self.bias)
        _by_weights(plan, given, after, read, self.places, by_points, by_bias, *work)
        by_weight = by_points[:, : self.n_out, : self.n_in].reshape(len(reverse), -1).T @ reverse
        return before, by_weight, by_bias[: self.n_out]

    def _at_points(self, kernel: np.ndarray) -> np.ndarray:
        n_out, n_in, window = self.weight.shape
        return (kernel @ self.weight.reshape(-1, window).T).reshape(-1, n_out, n_in, 1)

    def _work(self, channels: int) -> np.ndarray:
        return new_signal(self.plan.points.size, channels)


def transforms(window: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices from a tile's inputs and from the weights to the points, and to its outputs."""
    count = ROWS + window - 1

    def powers(terms: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS[: count - 1], terms, True), np.eye(terms)[-1]])

    return np.linalg.inv(powers(count)).T, powers(window), powers(ROWS).T


@lru_cache(maxsize=64)
def _plan(samples: int, length: int, window: int) -> _Plan:
    count, starts = ROWS + window - 1, np.arange(0, length, ROWS)

    def slots(offsets: np.ndarray) -> np.ndarray:
        places = (offsets[:, None] + starts) % length
        return np.hstack([places + length * k for k in range(samples)])

    spare, rows = whole(samples * length, COLUMNS), [(0, -count % ROWS), (0, 0)]
    past = np.tile(np.arange(ROWS)[:, None] + starts >= length, samples)
    outputs = slots(np.arange(ROWS))
    tables = (
        slots(np.arange(count) - window // 2),
        np.where(past, spare, outputs),
        np.where(past, spare + 1, outputs),
        np.arange(2 * ROWS * whole(past.shape[1], COLUMNS)).reshape(2 * ROWS, -1),
    )
    spread, kernel, collect = transforms(window)
    matrices = np.pad(spread, rows), kernel, collect, np.pad(collect.T, rows)
    return _Plan(
        *(np.ascontiguousarray(matrix, np.float32) for matrix in matrices),
        *(np.ascontiguousarray(table, np.uint32) for table in tables),
    )


@compiled
def _apply(
    plan: _Plan,
    given: np.ndarray,
    weight: np.ndarray,
    bias: np.ndarray,
    result: np.ndarray,
    gates: np.ndarray | None,
    floor: float,
    spread: np.ndarray,
    products: np.ndarray,
) -> None:
    mix((given, plan.reads, plan.spread, spread, plan.points, None, NO_RELU))
    tiles, zeros = plan.reads.shape[1], products[-1].ravel()
    for k in range(len(weight)):
        own, first = plan.points[k : k + 1], plan.points[k, 0]
        added = zeros if k else bias  # at the point 1, it reaches every output alike
        convolve((spread, own, weight[k], added, products[first:], None, NO_RELU, 0, tiles))
    mix((products, plan.points[:, :tiles], plan.collect, result, plan.writes, gates, floor))


@compiled
def _by_weights(
    plan: _Plan,
    given: np.ndarray,
    after: np.ndarray,
    read: np.ndarray,
    places: int,
    by_points: np.ndarray,
    by_bias: np.ndarray,
    spread: np.ndarray,
    scattered: np.ndarray,
) -> None:
    """``spread`` holds the gradient at the points, as `_apply` left it."""
    add_up((after, by_bias, 0, places))
    mix((given, plan.owns, plan.scatter, scattered, plan.points, None, NO_RELU))
    for k in range(len(by_points)):
        own, first = plan.points[k : k + 1], plan.points[k, 0]
        correlate((scattered, own, read, spread[first:], by_points[k], 0, plan.owns.shape[1]))
