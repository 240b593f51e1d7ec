"""The leading eigenpairs of a stack of symmetric matrices."""

import numpy as np

from ..arrays import Floats, Ints
from . import kernels

_LARGEST_BATCHED = 128  # LAPACK's blocked code wins on larger matrices.
_ACCURACY = 1e-9


class Spectra:
    """Eigenpairs, on demand, of (g, T, T) positive semidefinite matrices
    times ``scales``, which must bring their traces to at most 1."""

    def __init__(self, matrices: Floats, scales: Floats) -> None:
        self.matrices = matrices
        self.size = matrices.shape[1]
        self._values: dict[int, Floats] = {}
        self._batched = self.size <= _LARGEST_BATCHED
        if self._batched:
            self._diagonal, self._off, self._reflectors = kernels.tridiagonalize(matrices, scales)
        else:
            values, self._vectors = _by_lapack(matrices)
            self._values = dict(enumerate(values.T * scales))

    def value(self, rank: int) -> Floats:
        """Eigenvalue number ``rank`` of each matrix, where 0 is the largest."""
        if rank >= self.size:  # Copies of subjects add to their number, but not to the rank.
            return np.zeros(len(self.matrices))
        if rank not in self._values:
            padded = kernels.bisect_eigenvalue(self._diagonal, self._off, rank)
            self._values[rank] = padded[: len(self.matrices)]
        return self._values[rank]

    def leading(self, counts: Ints) -> tuple[Floats, Floats]:
        """Values (g, m) and vectors (g, m, T), with zeros beyond each matrix's count."""
        most = max(int(counts.max()), 1)
        kept = np.arange(most) < counts[:, None]
        values = np.column_stack([self.value(rank) for rank in range(most)]) * kept
        if not self._batched:
            return values, self._vectors[:, :most] * kept[:, :, None]
        vectors = kernels.eigenvectors(self._diagonal, self._off, self._reflectors, values, counts)
        # Vectors found one by one are not orthogonal where eigenvalues all but coincide.
        redo = ~kernels.are_orthonormal(vectors, counts, _ACCURACY)
        if redo.any():
            vectors[redo] = _by_lapack(self.matrices[redo])[1][:, :most] * kept[redo, :, None]
        return values, vectors


def _by_lapack(matrices: Floats) -> tuple[Floats, Floats]:
    """All eigenvalues (g, T), largest first, and the eigenvectors as rows (g, T, T)."""
    values, vectors = np.linalg.eigh(matrices)
    return values[:, ::-1], vectors.transpose(0, 2, 1)[:, ::-1]
