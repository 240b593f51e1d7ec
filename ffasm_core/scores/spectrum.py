"""All eigenvalues of one symmetric matrix, and then as many eigenvectors as those call for."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats


class Spectrum:
    """Of a positive semidefinite matrix. ``values`` are in descending order.

    Two calls of ``eigh`` would each reduce it to tridiagonal form, which is most of their work.
    """

    def __init__(self, matrix: Floats) -> None:
        size, unit = len(matrix), float(matrix.diagonal().max(initial=0)) or 1.0
        if size <= 1:
            self.values = matrix.diagonal().copy()
            return
        workspace = int(lapack.dsytrd_lwork(size, lower=1)[0])
        reduced, self._diagonal, self._off, self._tau, _ = lapack.dsytrd(
            matrix / unit, lower=1, lwork=workspace
        )
        self._reflectors = reduced[1:, :-1]
        self._ascending, failures = lapack.dsterf(self._diagonal, self._off)
        _require_success(failures)
        self.values = np.maximum(self._ascending[::-1], 0) * unit

    def leading_vectors(self, count: int) -> Floats:
        """(size, count), with the unit eigenvectors of the first ``count`` values as columns."""
        size = len(self.values)
        if size == 1:
            return np.ones((1, count))
        one_block = np.ones(size, np.int32), np.full(size, size, np.int32)
        largest = self._ascending[size - count :]
        vectors, failures = lapack.dstein(self._diagonal, self._off, largest, *one_block)
        _require_success(failures)
        vectors[1:] = lapack.dormqr("L", "N", self._reflectors, self._tau, vectors[1:], count)[0]
        return vectors[:, ::-1]


def _require_success(failures: int) -> None:
    if failures:
        raise np.linalg.LinAlgError("the eigenvalues or eigenvectors did not converge")
