"""A start for the search, from all covariates at once.

When several strong covariates each need many coefficients, none stands out alone and a stepwise
search misses them all. Fitting every block's τ together, as in automatic relevance
determination, lets them rise together.
"""

import numpy as np

from ...arrays import Ints, block_sums
from .likelihood import Model

_ROUNDS = 20
_PRUNED = 1e-3  # Of the largest τ.


def most_relevant(model: Model) -> Ints:
    """The candidates by their τ when all join the model, by MacKay's fixed-point updates."""
    likelihood, blocks = model.likelihood, model.likelihood.blocks
    alive, y = blocks.candidates, likelihood.y
    z = np.concatenate([blocks.root(b, shape=0).T @ likelihood.x[blocks.rows(b)] for b in alive])
    fixed = np.eye(len(y)) + model.z.T @ model.z
    ratios = np.full(len(alive), 10 / len(alive))
    for _ in range(_ROUNDS):
        sizes = blocks.sizes[alive]
        scaled = z * np.repeat(np.sqrt(ratios), sizes)[:, None]
        precision = np.linalg.inv(fixed + scaled.T @ scaled)
        dual = precision @ y
        if not y @ dual > 0:
            break
        explained = block_sums((z @ dual) ** 2, sizes) / likelihood.noise_variance(y @ dual)
        expected = block_sums(np.vecdot(z @ precision, z), sizes)
        ratios = np.minimum(ratios * explained / np.maximum(expected, 1e-300), 1e8)
        kept = ratios >= _PRUNED * ratios.max()
        z, alive, ratios = z[np.repeat(kept, sizes)], alive[kept], ratios[kept]
    return alive[np.argsort(-ratios, kind="stable")]
