"""The background: a small effect of every curve, for a signal that is spread thinly over many.

With it, and with no covariate included, y has the covariance σ²(I + τ₀ Σ_g x_gᵀ L_g L_gᵀ x_g).
On the eigenvectors of that sum, the covariance is diagonal whatever τ₀ is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ..inference.blocks import Blocks
from .cosines import BROWNIAN, FLAT

_MOST_DOF_PER_CURVE = 3.0


@dataclass(frozen=True)
class Background:
    """The (r, r) ``eigenvectors`` of the sum, and the ``ratios`` τ₀ on offer, which start at 0."""

    roughness: int
    eigenvalues: Floats
    eigenvectors: Floats
    ratios: Floats

    def precisions(self) -> Floats:
        """The diagonal of the inverse covariance at each τ₀, with shape (levels, r)."""
        return 1 / (1 + np.outer(self.ratios, self.eigenvalues))


def no_background(size: int) -> Background:
    return Background(FLAT, np.zeros(size), np.eye(size), np.zeros(1))


def fit_background(
    blocks: Blocks, x: Floats, y: Floats, misfit: Callable[[Floats], Floats | float]
) -> Background:
    """For columns x (p, r) and a response y (r,), flat as in ridge regression or smoother.

    ``misfit`` gives the part of −2 ln likelihood that is due to a sum of squares.
    """

    def log_likelihood(background: Background) -> float:
        # At τ₀ = 0 the two are one model, and rounding would choose between them.
        precisions = background.precisions()[1:]
        sums_of_squares = precisions @ (y @ background.eigenvectors) ** 2
        by_level = np.log(precisions).sum(axis=1) - misfit(sums_of_squares)
        return float(np.max(by_level, initial=-np.inf))

    options = (_background(blocks, x, roughness) for roughness in (FLAT, BROWNIAN))
    return max(options, key=log_likelihood)


def times_roots(blocks: Blocks, roughness: int, rows: Floats, transposed: bool) -> Floats:
    """Multiply each curve's block of ``rows`` by its L or Lᵀ. The other blocks become 0."""
    product = np.zeros_like(rows)
    for g in range(blocks.n_curves):
        root, block = blocks.root(g, roughness), blocks.rows(g)
        product[block] = (root.T if transposed else root) @ rows[block]
    return product


def _background(blocks: Blocks, x: Floats, roughness: int) -> Background:
    scaled = times_roots(blocks, roughness, x, transposed=True)
    eigenvalues, eigenvectors = linalg.eigh(scaled.T @ scaled, driver="evd", check_finite=False)
    eigenvalues = np.maximum(eigenvalues, 0)
    return Background(roughness, eigenvalues, eigenvectors, _ratios(blocks, eigenvalues))


def _ratios(blocks: Blocks, eigenvalues: Floats) -> Floats:
    """From a background that n subjects can just detect, doubling, for as long as it stays thin.

    Once the data could tell each curve's effect apart, it is for the curves to be selected.
    """
    n, sizes = blocks.n, blocks.sizes[blocks.candidate_curves]
    ratios = 2.0 ** np.arange(24) / (n * len(sizes))
    signals = np.outer(ratios, eigenvalues)
    dof = np.sum(signals / (1 + signals), axis=1)
    most = min(np.minimum(sizes / 2, _MOST_DOF_PER_CURVE).sum(), 0.9 * n)
    return np.append(0.0, ratios[dof <= most])
