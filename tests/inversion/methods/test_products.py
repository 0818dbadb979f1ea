import numpy as np
import pytest
from scipy import sparse

from ringtomo.inversion.methods.iterative.products import product, transposed_product


@pytest.mark.parametrize("seed", range(4))
def test_both_products_are_those_of_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(40, 23)) * (rng.random((40, 23)) < np.linspace(0, 1, 40)[:, None])
    matrix, u, v = sparse.csr_array(dense, dtype="f"), rng.normal(size=23), rng.integers(-1, 2, 40)
    np.testing.assert_allclose(product(matrix, u), dense @ u, atol=1e-5)
    np.testing.assert_allclose(transposed_product(matrix, v), v @ dense, atol=1e-5)
