"""Curves like daily weather, which the scenarios of curved effects and of windows share."""

import numpy as np
from scipy.signal import lfilter

from ffasm_core.arrays import Floats, trapezoid_weights

TIMES = np.linspace(0, 1, 120)
WEIGHTS = trapezoid_weights(TIMES)
NEW_SUBJECTS = 500
_FACTORS = 2
_SHARED = 0.5  # Of a curve's variance.


def draw_loadings(rng: np.random.Generator, G: int) -> Floats:
    """(G, factors), with rows of length 1."""
    loadings = rng.standard_normal((G, _FACTORS))
    return loadings / np.linalg.norm(loadings, axis=1, keepdims=True)


def draw_weather(
    rng: np.random.Generator, n: int, loadings: Floats, autocorrelation: float
) -> Floats:
    """(n, G, T). Each curve is an autoregression with the variance 1."""
    shared = loadings @ rng.standard_normal((n, _FACTORS, len(TIMES)))
    shocks = _SHARED**0.5 * shared + (1 - _SHARED) ** 0.5 * rng.standard_normal(shared.shape)
    shocks[:, :, 1:] *= (1 - autocorrelation**2) ** 0.5
    return lfilter([1], [1, -autocorrelation], shocks)
