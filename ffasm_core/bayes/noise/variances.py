"""The variance of some random effects, from what the data say of each."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..inference.held_out import HeldOut


class FittedVariance(NamedTuple):
    """``gain`` is the most log likelihood that any variance has over none."""

    variance: float
    gain: float


def fit_variance(estimates: HeldOut) -> FittedVariance:
    """From independent estimates of the effects, with the variances of their errors.

    It is the posterior mean on the log scale, under a flat prior on the standard deviation. With
    few effects that lies above the likeliest value, and widens the fit about as Student's t does.
    """
    squares, variances = estimates.errors**2, estimates.variances
    if len(squares) == 0:
        return FittedVariance(0.0, 0.0)
    least = np.quantile(variances, 0.1) / 100
    options = np.geomspace(least, max(4 * squares.max(), least), 300)
    totals = np.append(0.0, options)[:, None] + variances
    fits = -np.sum(squares / totals + np.log(totals), axis=1) / 2
    posterior = softmax(fits[1:] + np.log(options) / 2)
    return FittedVariance(float(np.exp(posterior @ np.log(options))), fits[1:].max() - fits[0])
