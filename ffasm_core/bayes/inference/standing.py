"""A term that stands in every model, at one of several levels of size.

It is no block to include or leave out. It adds to the covariance Σ₀ that y has under a model
without blocks, and its coefficients add to those of the blocks' columns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats


@dataclass(frozen=True)
class StandingTerm:
    """Its (p,) coefficients are N(0, τ₀σ²·LLᵀ), so that Σ₀ = I + τ₀·xᵀLLᵀx.

    eigenvalues, eigenvectors : (r,) and (r, r), of xᵀLLᵀx. On these, Σ₀ is diagonal at all levels.
    ratios, log_priors : (levels,), each τ₀ and its probability. The first τ₀ is 0.
    times_root : gives L·rows for (p, m) rows, or Lᵀ·rows if its second argument is true.
    """

    eigenvalues: Floats
    eigenvectors: Floats
    ratios: Floats
    log_priors: Floats
    times_root: Callable[[Floats, bool], Floats]

    def precisions(self) -> Floats:
        """The diagonal of the inverse of Σ₀, with shape (levels, r)."""
        return 1 / (1 + np.outer(self.ratios, self.eigenvalues))


def no_standing_term(r: int) -> StandingTerm:
    return StandingTerm(np.zeros(r), np.eye(r), np.zeros(1), np.zeros(1), _times_zero)


def _times_zero(rows: Floats, transposed: bool) -> Floats:
    return np.zeros_like(rows)
