"""Bands of a model that was stored in format version 1, which holds one set of covariates."""

import numpy as np

from ..arrays import Floats
from ..scores.basis import Basis
from .inference.posterior import Posterior
from .summaries.bands import CoefFunction


def conditional_function(
    basis: Basis, posterior: Posterior, coef: Floats, g: int, n: int
) -> CoefFunction:
    """β of covariate g given the selection, and given that it lies in its eigenfunctions' span."""
    block, eigenfunctions = basis.columns(g), basis.functions[g]
    root = posterior.root[len(posterior.root) - len(posterior.columns) :]
    rows = (posterior.columns >= block.start) & (posterior.columns < block.stop)
    variance = np.sum((eigenfunctions.T @ root[rows]) ** 2, axis=1)
    # To first order, noise in the curves moves γ_j by remainder / (n τ_j) of its square.
    remainder = np.concatenate([part.remainders for part in basis.parts])[g]
    moves = remainder / (n * basis.eigenvalues[block])
    variance += np.sum(coef[block] ** 2 * moves * np.mean(eigenfunctions**2, axis=1))
    return CoefFunction(g, 1.0, coef[block] @ eigenfunctions, np.sqrt(variance))
