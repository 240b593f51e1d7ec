"""What the doubt about a new subject's linear predictor z means for its response."""

import numpy as np
from scipy.special import betainc, expit, ndtri, pdtr, softmax, stdtrit

from ...arrays import Floats
from ...families import Family, Poisson
from ...nodes import normal_nodes, symmetric_root
from ..noise.law import NoiseLaw

_LARGEST_LOG_COUNT = 30.0
_NODES = 512


def prediction_intervals(
    means: Floats, variances: Floats, of_noise: Floats, dof: float, noise: NoiseLaw, level: float
) -> Floats:
    """(n, 2), for these means and variances. Heavy tails widen the part that is ``of_noise``."""
    upper_tail = (1 + level) / 2
    quantile = stdtrit(dof, upper_tail)
    squared_reach = quantile**2 * variances
    if np.isfinite(noise.dof):
        heavy = stdtrit(noise.dof, upper_tail) ** 2 * noise.information
        squared_reach += max(heavy - quantile**2, 0) * of_noise
    return means[:, None] + np.outer(np.sqrt(squared_reach), [-1, 1])


def link_intervals(
    family: Family, means: Floats, variances: Floats, noise: NoiseLaw, level: float
) -> Floats:
    """(n, 2), from a normal law of each z: for a count, for z of survival, or else for the mean."""
    tails = np.array([1 - level, 1 + level]) / 2
    if isinstance(family, Poisson):
        zeros = noise.excess_zeros
        means, tails = means - np.log1p(-zeros), np.maximum(tails - zeros, 0) / (1 - zeros)
        ends = [_count_quantiles(means, variances, noise.overdispersion, tail) for tail in tails]
        return np.column_stack(ends)
    z = means[:, None] + np.outer(np.sqrt(variances), ndtri(tails))
    return z if family.is_survival else family.mean(z)


def _count_quantiles(means: Floats, variances: Floats, excess: float, share: float) -> Floats:
    """By bisection, for Poisson or negative binomial counts whose log mean is normal."""
    nodes = ndtri((np.arange(200) + 0.5) / 200)[:, None]
    rates = np.exp(np.minimum(means + nodes * np.sqrt(variances), _LARGEST_LOG_COUNT))
    too_few = np.full(len(means), -1.0)
    enough = np.ceil(rates.mean(axis=0) / (1 - share))  # By Markov's inequality.
    while (enough - too_few > np.maximum(1, 1e-9 * enough)).any():
        middle = np.ceil((too_few + enough) / 2)
        if excess:
            at_most = betainc(1 / excess, middle + 1, 1 / (1 + excess * rates))
        else:
            at_most = pdtr(middle, rates)
        is_enough = at_most.mean(axis=0) >= share
        too_few, enough = np.where(is_enough, too_few, middle), np.where(is_enough, middle, enough)
    return enough


def mean_probability(means: Floats, variances: Floats) -> Floats:
    """The mean of the inverse logit of a normal z, on a grid that is fine enough for a wide one."""
    nodes, deviations = np.linspace(-7, 7, 281), np.sqrt(variances)
    pairs = zip(nodes, softmax(-(nodes**2) / 2), strict=True)
    total = sum(share * expit(means + node * deviations) for node, share in pairs)
    return np.minimum(total, 1.0)


def drawn_probabilities(means: Floats, covariances: Floats) -> Floats:
    """(n, nodes, K), at points that stand for normal z with these means (n, K) and covariances."""
    nodes = normal_nodes(_NODES, means.shape[1])
    return softmax(means[:, None] + nodes @ symmetric_root(covariances), axis=2)
