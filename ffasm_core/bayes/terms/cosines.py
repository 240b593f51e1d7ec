"""The prior of a coefficient function β, on the cosine basis ψ.

The k-th coefficient of β has variance D_k, which falls with k as under a Matérn prior. The data
see β only through its coefficients η = Cb on the scores, where C_jk = ∫ γ_j ψ_k. So η has the
prior covariance CDCᵀ, and β follows from η by conditioning.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import Floats
from ...scores.basis import Basis, Components

# (ℓ, α) of each roughness, with D_k = (1 + (k/ℓ)²)^(−α/2).
ROUGHNESS = ((1, 0), (1, 1), (1, 2), (3, 4), (1, 4))
FLAT, BROWNIAN, SMOOTH = 0, 2, 3
_MOST_COSINES = 256


@dataclass(frozen=True)
class Extension:
    """β given η: its mean is ``η @ functions``, and its covariance ``unseen.T @ unseen``."""

    functions: Floats
    unseen: Floats


def score_roots(basis: Basis) -> Floats:
    """L with LLᵀ = CDCᵀ, as (roughness, p, widest block): each L stands in its block's rows."""
    roots = np.zeros((len(ROUGHNESS), basis.starts[-1], basis.counts.max()))
    start = 0
    for part in basis.parts:
        part_roots = _roots_on_one_grid(part)
        _, n_rows, width = part_roots.shape
        roots[:, start : start + n_rows, :width] = part_roots
        start += n_rows
    return roots


def extension(basis: Basis, g: int, roughness: int) -> Extension:
    """Of covariate g, under the prior whose root is that of ``score_roots``."""
    cosines = _cosines(basis.grids[g], basis.quadratures[g])
    spectrum = _spectra(len(cosines))[roughness]
    overlaps, norms = _overlaps(basis.functions[g], basis.quadratures[g], cosines)
    root = _root(overlaps * spectrum @ overlaps.T)
    prior_root = norms[0] * np.sqrt(spectrum)[:, None] * cosines
    seen = solve_triangular(root, overlaps * np.sqrt(spectrum), lower=True)  # Orthonormal rows.
    explained = seen @ prior_root
    return Extension(solve_triangular(root.T, explained), prior_root - seen.T @ explained)


def above_noise(basis: Basis, g: int, functions: Floats, n: float) -> Floats:
    """Some functions, less the cosines that covariate g's eigenfunctions hold only by noise.

    From n subjects, each cosine coefficient of γ_j is off by a variance of about ν / (n λ_j),
    where λ_j is its eigenvalue and ν that of a direction of pure noise.
    """
    grid, eigenvalues = basis.grids[g], basis.eigenvalues[basis.columns(g)]
    remainder = np.concatenate([part.remainders for part in basis.parts])[g]
    by_noise = remainder / max(len(grid) - len(eigenvalues), 1) * np.sum(1 / (n * eigenvalues))
    quadrature = basis.quadratures[g]
    cosines = _cosines(grid, quadrature)
    held = np.sum(_overlaps(basis.functions[g], quadrature, cosines)[0] ** 2, axis=0)
    gains = np.maximum(1 - 2 * by_noise / np.maximum(held, 1e-300), 0)
    return (functions * quadrature / quadrature.sum() @ cosines.T * gains) @ cosines


def cosine_weights(basis: Basis, g: int, count: int, damping: float = 1.0) -> Floats:
    """(T, count), which give a curve's first cosine coefficients, the k-th over (k + 1)^damping."""
    quadrature = basis.quadratures[g]
    cosines = _cosines(basis.grids[g], quadrature, count)
    return (cosines * quadrature / quadrature.sum()).T / np.arange(1, len(cosines) + 1) ** damping


def _roots_on_one_grid(part: Components) -> Floats:
    is_kept = np.arange(part.counts.max()) < part.counts[:, None]
    stacked, _ = _overlaps(part.functions, part.quadrature, _cosines(part.grid, part.quadrature))
    overlaps = np.zeros((*is_kept.shape, stacked.shape[1]))
    overlaps[is_kept] = stacked
    spectra = _spectra(stacked.shape[1])[:, None, None]
    return _root(overlaps * spectra @ overlaps.transpose(0, 2, 1))[:, is_kept]


def _root(covariance: Floats) -> Floats:
    return np.asarray(np.linalg.cholesky(covariance + 1e-12 * np.eye(covariance.shape[-1])), float)


def _overlaps(eigenfunctions: Floats, quadrature: Floats, cosines: Floats) -> tuple[Floats, Floats]:
    """C for the eigenfunctions scaled to norm 1 on a unit domain, and the norms that they had."""
    weights = quadrature / quadrature.sum()
    norms = np.sqrt(eigenfunctions**2 @ weights)
    return eigenfunctions * weights / norms[:, None] @ cosines.T, norms


def _cosines(grid: Floats, quadrature: Floats, most: int = _MOST_COSINES) -> Floats:
    """On the range that the quadrature covers, which for lags is half a step wider at each end."""
    orders, length = np.arange(min(max(len(grid) - 1, 2), most)), quadrature.sum()
    start = (grid[0] + grid[-1] - length) / 2
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(orders, grid - start) / length)
    cosines[0] = 1
    return cosines


def _spectra(n_cosines: int) -> Floats:
    orders = np.arange(n_cosines)
    return np.array([(1 + (orders / length) ** 2) ** (-alpha / 2) for length, alpha in ROUGHNESS])
