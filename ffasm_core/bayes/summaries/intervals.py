"""What the doubt about a new subject's linear predictor z means for its response."""

import numpy as np
from scipy.special import expit, softmax, stdtrit

from ...arrays import Floats
from ..inference.posterior import Posterior
from ..noise.law import NoiseLaw


def prediction_intervals(
    means: Floats, variances: Floats, posterior: Posterior, noise: NoiseLaw, level: float
) -> Floats:
    """(n, 2), for responses with these means and variances. Heavy tails of the noise widen them."""
    upper_tail = (1 + level) / 2
    quantile = stdtrit(posterior.dof, upper_tail)
    squared_reach = quantile**2 * variances
    if np.isfinite(noise.dof):
        heavy = stdtrit(noise.dof, upper_tail) ** 2 * noise.information
        squared_reach += max(heavy - quantile**2, 0) * posterior.noise_variance
    return means[:, None] + np.outer(np.sqrt(squared_reach), [-1, 1])


def mean_probability(means: Floats, variances: Floats) -> Floats:
    """The mean of the inverse logit of a normal z, on a grid that is fine enough for a wide one."""
    nodes, deviations = np.linspace(-7, 7, 281), np.sqrt(variances)
    pairs = zip(nodes, softmax(-(nodes**2) / 2), strict=True)
    total = sum(share * expit(means + node * deviations) for node, share in pairs)
    return np.minimum(total, 1.0)
