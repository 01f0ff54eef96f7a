"""Cheaper products with a sparse matrix whose entries lie on a few diagonals, as a grid's do."""

import numpy as np
import scipy.sparse as sp

from .._core.vectors import Matrix, Vector

PRODUCTS_TO_PAY = 60  # changing the storage costs about as much as this many products then save
MOST_PADDING = 1.2  # stored numbers for each true entry; with more, little or nothing is saved


class RepeatedProduct:
    """v ↦ A v. Once it has been used often, a CSR matrix is stored by diagonals, which needs no indices.

    Each row is still summed from left to right, so the product is the same.
    """

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._calls = matrix, 0

    def __call__(self, v: Vector) -> Vector:
        self._calls += 1
        if self._calls == PRODUCTS_TO_PAY and _has_few_diagonals(self._matrix):
            self._matrix = self._matrix.todia()
        product: Vector = self._matrix @ v
        return product


def _has_few_diagonals(matrix: Matrix) -> bool:
    if not sp.issparse(matrix):
        return False
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    diagonals = np.count_nonzero(np.bincount(matrix.indices - rows + n))
    return bool(diagonals * n <= MOST_PADDING * matrix.nnz)
