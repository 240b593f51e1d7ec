"""How many principal components each covariate keeps."""

from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..checks import is_integer
from .spectra import Spectra

NEGLIGIBLE = 1e-12  # A smaller share of the variance is rounding error.
_AUTO_SHARE, _AUTO_MOST = 0.9, 20


def count_components(
    spectra: Spectra, rule: float | str, n: int, n_times: int, least_edge: Floats | float = 0.0
) -> Ints:
    """m_g for covariance matrices with trace 1 (or 0) of n centred curves at ``n_times`` points.

    Filled curves lack noise, so their spectrum does not show its edge. ``least_edge`` gives it.
    """
    rank = max(min(n - 1, n_times), 1)
    if isinstance(rule, str):
        edge = np.maximum(_noise_edge(spectra, rank, max(n - 1, n_times)), least_edge)
        counts = _count_above(spectra, edge, rank)
        if rule == "auto":
            # The median eigenvalue is no noise level when most components are signal.
            return np.maximum(counts, _count_to_share(spectra, _AUTO_SHARE, min(rank, _AUTO_MOST)))
        return np.maximum(counts, _count_above(spectra, NEGLIGIBLE, 1))
    if is_integer(rule):
        return _count_above(spectra, NEGLIGIBLE, min(int(rule), rank))
    return _count_to_share(spectra, rule, rank)


def _count_above(spectra: Spectra, level: Floats | float, most: int) -> Ints:
    """How many of the ``most`` largest eigenvalues are above ``level``."""
    counts = np.zeros(len(spectra.matrices), dtype=np.intp)
    for rank in range(most):
        above = spectra.value(rank) > level
        if not above.any():
            break
        counts += above
    return counts


def _count_to_share(spectra: Spectra, share: float, most: int) -> Ints:
    """How many eigenvalues it takes to reach ``share`` of the variance, up to ``most``."""
    counts = np.zeros(len(spectra.matrices), dtype=np.intp)
    reached = np.zeros(len(counts))
    for rank in range(most):
        value = spectra.value(rank)
        needed = (reached < share) & (value > NEGLIGIBLE)
        counts += needed
        reached += value
        if not (needed & (reached < share)).any():
            break
    return counts


def _noise_edge(spectra: Spectra, rank: int, longer_side: int) -> Floats:
    """The Marchenko–Pastur upper edge, at the noise level that the median eigenvalue implies."""
    median = (spectra.value((rank - 1) // 2) + spectra.value(rank // 2)) / 2
    return np.maximum(median * _edge_over_median(rank / longer_side), NEGLIGIBLE)


@lru_cache
def _edge_over_median(ratio: float) -> float:
    """Of the Marchenko–Pastur law, integrated over an angle that removes its singularities."""
    edges = np.linspace(0, np.pi, 2001)
    middles = (edges[1:] + edges[:-1]) / 2
    root = np.sqrt(ratio)
    mass = np.cumsum(np.sin(middles) ** 2 / (1 + ratio - 2 * root * np.cos(middles)))
    angle = np.interp(mass[-1] / 2, mass, edges[1:])
    return float((1 + root) ** 2 / (1 + ratio - 2 * root * np.cos(angle)))
