"""Which blocks could pass for one another."""

import numpy as np

from ...arrays import Floats, block_sums
from .blocks import Blocks, residuals
from .kernels import block_grams

_LEAST_SIMILARITY = 0.2
_CLOSE = 0.5
_SAMPLE = 20  # Covariates whose close look-alikes are counted.
_FEW_COVARIATES = 10  # Among so few, a factor is often no more than a pair of look-alikes.


class Lookalikes:
    """Similarity is the RV coefficient, a squared correlation for whole blocks of columns.

    It is taken after the shared blocks are removed, as under strong factors all covariates go
    together and yet the data tell them apart. Of thousands of rows, few are ever computed.
    """

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self._versions = []
        if not blocks.shared or len(blocks.candidates) <= _FEW_COVARIATES:
            self._versions.append(self._standardised(blocks.free))
        if blocks.shared:
            shared = blocks.x[blocks.columns(blocks.shared)].T
            self._versions.append(self._standardised(np.hstack([blocks.free, shared])))
        self._rows: dict[int, Floats] = {}

    def similarities(self, block: int) -> Floats:
        """Of a block to each of ``blocks.candidates``; 0 where they are not alike."""
        if block not in self._rows:
            blocks = self.blocks
            products = [np.sum((x @ x[blocks.rows(block)].T) ** 2, axis=1) for x in self._versions]
            row = np.max([block_sums(squares, blocks.sizes) for squares in products], axis=0)
            row[block] = 1.0
            self._rows[block] = np.where(row >= _LEAST_SIMILARITY, row, 0.0)[blocks.candidates]
        return self._rows[block]

    def has_any(self, block: int) -> bool:
        return bool(np.count_nonzero(self.similarities(block)) > 1)

    def of(self, block: int) -> list[int]:
        alike = self.blocks.candidates[self.similarities(block) > 0]
        return alike[alike != block].tolist()

    def closest(self, block: int) -> list[int]:
        """Its close look-alikes, the most similar first."""
        similarities = self.similarities(block).round(9)
        ranked = np.argsort(-similarities, kind="stable")[: np.sum(similarities >= _CLOSE)]
        return [other for other in self.blocks.candidates[ranked].tolist() if other != block]

    def count_distinct(self) -> float:
        """About how many candidates there are, if each group of close look-alikes counts as one."""
        candidates = self.blocks.candidates
        if len(candidates) == 0:
            return 0.0
        sample = candidates[:: -(-len(candidates) // _SAMPLE)].tolist()
        rows = np.array([self.similarities(block) for block in sample])
        return len(candidates) * float(np.mean(1 / np.sum(rows, axis=1, where=rows >= _CLOSE)))

    def _standardised(self, given: Floats) -> Floats:
        """The columns given some others, scaled so that each block's Gram matrix has norm 1."""
        blocks = self.blocks
        x = residuals(blocks.x, given, blocks.copies)
        grams = block_grams(x, blocks.starts, blocks.sizes.max())
        norms = block_sums(np.sum(grams**2, axis=1), blocks.sizes) ** 0.25
        x /= np.repeat(np.where(norms > 0, norms, np.inf), blocks.sizes)[:, None]
        return x
