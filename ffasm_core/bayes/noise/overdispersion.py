"""Counts that vary more than Poisson counts: a mean μ has the variance μ + αμ²."""

import numpy as np
from scipy.special import betaln

from ...arrays import Floats

UNNOTICEABLE = 1e-3  # Of αμ, for the largest count.
_LARGEST_OVERDISPERSION = 100.0
_LEAST_SHARE = 0.05  # Of the subjects, that the fit leaves as degrees of freedom.


def fit_overdispersion(y: Floats, z: Floats, copies: Floats, leverage: Floats) -> float:
    """α at the fitted z. If a few counts are huge, the moments give more than the law does."""
    by_likelihood = _by_likelihood(y, z, copies, leverage)
    if by_likelihood == 0:
        return 0.0
    means, residual_share = np.exp(z), max(1 - leverage.sum() / copies.sum(), _LEAST_SHARE)
    weights = copies / (1 + by_likelihood * means) ** 2
    by_moments = weights @ ((y - means) ** 2 / residual_share - means) / (weights @ means**2)
    return float(np.clip(by_moments, by_likelihood, _LARGEST_OVERDISPERSION))


def _by_likelihood(y: Floats, z: Floats, copies: Floats, leverage: Floats) -> float:
    """With Cox and Reid's allowance for z having been fitted."""
    options = np.geomspace(UNNOTICEABLE / max(y.max(), 1), _LARGEST_OVERDISPERSION, 150)
    fits = [
        copies @ log_density(y, option, z) + leverage @ np.logaddexp(0, z + np.log(option)) / 2
        for option in options
    ]
    best = int(np.argmax(fits))
    return float(options[best]) if best else 0.0


def deviance(y: Floats, overdispersion: Floats | float, z: Floats) -> Floats:
    """Of the negative binomial law, up to a constant."""
    log_excess = z + np.log(overdispersion)
    return 2 * (y * np.logaddexp(0, -log_excess) + np.logaddexp(0, log_excess) / overdispersion)


def log_density(y: Floats, overdispersion: Floats | float, z: Floats) -> Floats:
    size = 1 / overdispersion
    return -betaln(size, y + 1) - np.log(size + y) - deviance(y, overdispersion, z) / 2
