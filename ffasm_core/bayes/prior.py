"""The prior of an included block: η ~ N(0, τσ²·LLᵀ), for one of a few roots L.

Each L is scaled so that the block's signal has variance τσ². So τ is a signal-to-noise ratio, and
no unit of measurement matters.
"""

import numpy as np

from ..arrays import Floats, trapezoid_weights
from ..scores.basis import Basis, Components

# (ℓ, α): the k-th cosine of β has variance (1 + (k/ℓ)²)^(−α/2), as under a Matérn prior.
ROUGHNESS = ((1, 0), (1, 1), (1, 2), (3, 4), (1, 4))
_MOST_COSINES = 256


def signal_ratios(n: int) -> tuple[Floats, Floats]:
    """The values of τ, and their log prior probabilities.

    The prior is even in log τ from a signal that n subjects can just detect to one that is 300
    times the noise. Its tails leave room for weaker effects and for data with almost no noise.
    """
    ratios = 2.0 ** np.arange(0, 30, 1.25) * 3 / n
    weights = np.minimum(np.minimum(ratios * n / 10, np.sqrt(300 / ratios)), 1)
    return ratios, np.log(weights / weights.sum())


def prior_roots(basis: Basis, n_columns: int, width: int) -> Floats:
    """Unscaled roots, of shape (roughness, columns, width): each block's L stands in its own rows.

    Columns after the scores are left at 0, for the caller to fill.
    """
    roots = np.zeros((len(ROUGHNESS), n_columns, width))
    start = 0
    for part in basis.parts:
        own = _smoothness_roots(part)
        roots[:, start : start + own.shape[1], : own.shape[2]] = own
        start += own.shape[1]
    return roots


def _smoothness_roots(part: Components) -> Floats:
    """Cholesky factors of C·D·Cᵀ, where C_jk = ∫ γ_j ψ_k and ψ is the cosine basis."""
    grid, width = part.grid, int(part.counts.max())
    weights = trapezoid_weights(grid) / (grid[-1] - grid[0])
    orders = np.arange(min(max(len(grid) - 1, 2), _MOST_COSINES))
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer((grid - grid[0]) / (grid[-1] - grid[0]), orders))
    cosines[:, 0] = 1
    kept = np.arange(width) < part.counts[:, None]
    overlaps = np.zeros((len(kept), width, len(orders)))
    norms = np.sqrt(part.functions**2 @ weights)
    overlaps[kept] = part.functions * weights / norms[:, None] @ cosines
    variances = np.array([(1 + (orders / knee) ** 2) ** (-alpha / 2) for knee, alpha in ROUGHNESS])
    covariances = overlaps * variances[:, None, None] @ overlaps.transpose(0, 2, 1)
    return np.asarray(np.linalg.cholesky(covariances + 1e-12 * np.eye(width))[:, kept], float)
