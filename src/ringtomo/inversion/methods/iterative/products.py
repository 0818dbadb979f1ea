"""The two products with a sparse matrix on which conjugate gradients spend their time.

SciPy sums a row in one chain of additions, each of which waits for the last.
"""

import numpy as np
from scipy import sparse

from ringtomo.inversion.survey import Floats
from ringtomo.physics.jit import compiled


def product(matrix: sparse.csr_array, vector: Floats) -> Floats:
    """``matrix @ vector``, in the matrix's precision."""
    result = np.empty(matrix.shape[0], matrix.dtype)
    _gather(*_parts(matrix), vector.astype(matrix.dtype), result)
    return result


def transposed_product(matrix: sparse.csr_array, vector: Floats) -> Floats:
    """``matrix.T @ vector``, likewise."""
    result = np.zeros(matrix.shape[1], matrix.dtype)
    _scatter(*_parts(matrix), vector.astype(matrix.dtype), result)
    return result


def _parts(matrix: sparse.csr_array) -> tuple[np.ndarray, ...]:
    """Unsigned, so that no index is checked for counting from the end."""
    return matrix.data, *(x.view(f"u{x.itemsize}") for x in (matrix.indices, matrix.indptr))


@compiled
def _gather(
    values: Floats, columns: np.ndarray, starts: np.ndarray, vector: Floats, result: Floats
) -> None:
    for row in range(len(result)):
        own, at = values[starts[row] : starts[row + 1]], columns[starts[row] : starts[row + 1]]
        a = b = c = d = result.dtype.type(0)
        for k in range(len(own) // 4):
            a += own[4 * k] * vector[at[4 * k]]
            b += own[4 * k + 1] * vector[at[4 * k + 1]]
            c += own[4 * k + 2] * vector[at[4 * k + 2]]
            d += own[4 * k + 3] * vector[at[4 * k + 3]]
        for k in range(len(own) // 4 * 4, len(own)):
            a += own[k] * vector[at[k]]
        result[row] = (a + b) + (c + d)


@compiled
def _scatter(
    values: Floats, columns: np.ndarray, starts: np.ndarray, vector: Floats, result: Floats
) -> None:
    for row, factor in enumerate(vector):
        if factor:
            for k in range(starts[row], starts[row + 1]):
                result[columns[k]] += values[k] * factor
