"""What a new subject's covariates tell about the intercept of its group.

The fit takes the intercepts to be unrelated to the covariates, and so learns mostly from
differences within groups. But a month's use of power goes with its weather in a way that its days'
does not. Predictions for new groups therefore add a ridge regression of the residuals, intercepts
and all, which is as strong as held-out groups bear out.
"""

import numpy as np

from ...arrays import Floats, Ints
from ..inference.posterior import Posterior

_PENALTIES = np.geomspace(100, 0.01, 9)  # Times σ². The best known directions have about that.
_FOLDS = 10


def shift_for_new_groups(
    posterior: Posterior, design: Floats, y: Floats, weights: Floats, groups: Ints
) -> Floats:
    """Of the mean coefficients. It may move each as far as its posterior leaves it in doubt."""
    roots = np.sqrt(weights)
    x, residuals = design @ posterior.root * roots[:, None], (y - design @ posterior.mean) * roots
    gram, products = x.T @ x, x.T @ residuals
    penalties = _PENALTIES * posterior.noise_variance

    folds, errors = _folds(groups, residuals), np.zeros(len(penalties))
    for fold in np.unique(folds):
        held, left = x[folds == fold], residuals[folds == fold]
        fits = _ridge(gram - held.T @ held, products - held.T @ left, penalties)
        errors += np.sum((left[:, None] - held @ fits) ** 2, axis=0)
    if errors.min() >= residuals @ residuals:
        return np.zeros(len(posterior.mean))
    return posterior.root @ _ridge(gram, products, penalties)[:, errors.argmin()]


def _folds(groups: Ints, residuals: Floats) -> Ints:
    """Groups are dealt out by their total residual, so that their labels do not matter."""
    return np.argsort(np.argsort(np.bincount(groups, residuals)))[groups] % _FOLDS


def _ridge(gram: Floats, products: Floats, penalties: Floats) -> Floats:
    """(columns, penalties)."""
    variances, axes = np.linalg.eigh(gram)
    return axes @ ((products @ axes)[:, None] / (np.maximum(variances, 0)[:, None] + penalties))
