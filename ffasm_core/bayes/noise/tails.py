"""Noise with heavy tails, and the weight that it leaves each subject.

Every law is a mixture of normals whose variances are multiples of one s². It is chosen by how
well it explains the errors of predicting each subject from the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...arrays import Floats
from .law import NoiseLaw, normal_noise

_STUDENT_DOFS = (10.0, 4.0)
_PRIOR_OF_NORMAL = 0.7  # The other laws share the rest evenly.
_WILD_SHARE = 0.02
_LEAST_WILD_MULTIPLE = 16.0
_MOST_TIED = 0.3


@dataclass(frozen=True)
class _Mixture:
    """The probability of each multiple of s²."""

    shares: Floats
    dof: float


def may_have_outliers(y: Floats, copies: Floats) -> bool:
    """Not if many share one value, as 0 and 1 or rare counts do: the rest are then the signal."""
    values = np.unique(y, return_inverse=True)[1]
    return bool(np.bincount(values, copies).max() <= _MOST_TIED * copies.sum())


def fit_noise(errors: Floats, variances: Floats, copies: Floats) -> NoiseLaw:
    """From each subject's error of prediction, and the variance of the prediction itself."""
    squares = errors**2
    typical = max(_median(squares, copies), 1e-30 * squares.max())
    if typical == 0:
        return normal_noise(len(errors))
    squares, variances = squares / typical, variances / typical
    largest_power = np.clip(np.log2(squares.max()) + 6, 12, 110)
    multiples = 2.0 ** np.arange(-2, largest_power)
    laws = _laws(multiples)
    scales = np.append(2.0 ** np.arange(-5, 3, 0.25), np.average(squares, weights=copies))
    other_prior = (1 - _PRIOR_OF_NORMAL) / (len(laws) - 1)
    log_priors = np.log([_PRIOR_OF_NORMAL] + [other_prior] * (len(laws) - 1))

    shares = np.array([law.shares for law in laws])
    fits = np.empty((len(scales), len(laws)))
    for row, scale in enumerate(scales):
        densities = np.exp(_log_densities(squares, variances[:, None] + scale * multiples))
        fits[row] = copies @ np.log(densities @ shares.T + 1e-300)
    best = int(np.argmax(logsumexp(fits, axis=0) + log_priors))
    if best == 0:
        return normal_noise(len(errors))
    law, scale = laws[best], scales[fits[:, best].argmax()]
    return NoiseLaw(scale / _noise_variances(squares, variances, scale * multiples, law), law.dof)


def _median(values: Floats, weights: Floats) -> float:
    lower, minus_upper = (
        np.quantile(each, 0.5, weights=weights, method="inverted_cdf") for each in (values, -values)
    )
    return float(lower - minus_upper) / 2


def _laws(multiples: Floats) -> list[_Mixture]:
    """Normal; and normal or Student's t with a few wild values of any size."""
    normal = (multiples == 1).astype(float)
    wild = (multiples >= _LEAST_WILD_MULTIPLE) * multiples**-0.1
    bulks = {np.inf: normal}
    for dof in _STUDENT_DOFS:  # The multiple has an inverse gamma law.
        bulks[dof] = multiples ** (-dof / 2) * np.exp(-dof / (2 * multiples))
    return [_Mixture(normal, np.inf)] + [
        _Mixture((1 - _WILD_SHARE) * bulk / bulk.sum() + _WILD_SHARE * wild / wild.sum(), dof)
        for dof, bulk in bulks.items()
    ]


def _log_densities(squares: Floats, totals: Floats) -> Floats:
    """Of each error (rows) under each variance (columns), up to a constant."""
    return -(squares[:, None] / totals + np.log(totals)) / 2


def _noise_variances(squares: Floats, variances: Floats, options: Floats, law: _Mixture) -> Floats:
    """For each subject, the normal noise under which it would pull the fit as far as it does."""
    totals = variances[:, None] + options
    log_posterior = _log_densities(squares, totals) + np.log(law.shares + 1e-300)
    posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    return np.sum(posterior * options / totals, axis=1) / np.sum(posterior / totals, axis=1)
