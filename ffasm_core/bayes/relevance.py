"""A second start for the search, from all blocks at once.

When several strong covariates each need many coefficients, none stands out alone and a stepwise
search misses them all. Fitting every block's τ together, as in automatic relevance
determination, lets them rise together.
"""

import numpy as np

from ..arrays import Floats, Ints, block_starts

_ROUNDS = 20
_PRUNED = 1e-3  # Of the largest τ.


def relevances(z: Floats, sizes: Ints, y: Floats, dof: int, start: Floats) -> Floats:
    """Each block's τ under y ~ N(0, σ²(I + Σ τ_g z_gᵀz_g)), by MacKay's fixed-point updates.

    ``z`` (Σ sizes, n) holds the blocks times their prior roots. The last block is never pruned.
    """
    ratios, alive = start.copy(), np.arange(len(sizes))
    for _ in range(_ROUNDS):
        scaled = z * np.repeat(np.sqrt(ratios[alive]), sizes[alive])[:, None]
        precision = np.linalg.inv(scaled.T @ scaled + np.eye(len(y)))
        weights, starts = precision @ y, block_starts(sizes[alive])[:-1]
        explained = np.add.reduceat((z @ weights) ** 2, starts) * dof / (y @ weights)
        expected = np.add.reduceat(np.einsum("ij,ij->i", z @ precision, z), starts)
        ratios[alive] = np.minimum(ratios[alive] * explained / expected, 1e8)
        kept = ratios[alive] >= _PRUNED * ratios[alive[:-1]].max(initial=0)
        kept[-1] = True
        z, alive = z[np.repeat(kept, sizes[alive])], alive[kept]
    return ratios
