"""Fixed points that stand for a normal law in several dimensions."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .arrays import Floats


@cache
def normal_nodes(count: int, dimension: int) -> Floats:
    """(count or more, dimension), in opposite pairs, whose covariance is the identity."""
    power = int(np.ceil(np.log2(max(count // 2, 2 * dimension))))
    half = ndtri(qmc.Sobol(dimension, scramble=False).random_base2(power) + 2.0 ** -(power + 1))
    nodes = np.vstack([half, -half])
    return nodes @ np.linalg.inv(symmetric_root(nodes.T @ nodes / len(nodes)))


def symmetric_root(covariances: Floats) -> Floats:
    """Of each of a stack. Unlike other roots, it does not turn on the signs of eigenvectors."""
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :] @ axes.mT
