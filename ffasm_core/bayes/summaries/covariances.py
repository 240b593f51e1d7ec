"""How the parts of the fit vary over its subjects: all that summaries need of their data."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, block_sums
from ..inference.blocks import Blocks, residuals
from ..inference.coefficients import Coefficients
from ..inference.posterior import Posterior
from ..responses import Approximation


@dataclass(frozen=True)
class Covariances:
    """Of the fitted z with its parts, where subjects count by their weights.

    of_free : with the part of the free columns.
    of_columns : (p,), with each column of the blocks.
    of_unshared : (p,), with what is left of each apart from the shared blocks.
    total, unexplained : the variance of y, or of a latent response, and that of its noise.
    effect_variances : of each selectable covariate's mean effect over all models.
    """

    of_free: float
    of_columns: Floats
    of_unshared: Floats
    total: float
    unexplained: float
    effect_variances: Floats


def covariances_of_fit(
    blocks: Blocks,
    coefficients: Coefficients,
    posterior: Posterior,
    response: Approximation,
    sample_weight: Floats | None,
) -> Covariances:
    of_free = blocks.free @ posterior.free_mean
    fitted = of_free + (coefficients.included + coefficients.standing) @ blocks.x
    against_fit = _covariance_weights(fitted, response)
    unexplained = response.unexplained_variance(posterior.noise_variance)
    if response.family.is_least_squares:
        total = _covariance_weights(blocks.y, response) @ (blocks.y - blocks.y.mean())
    else:
        total = against_fit @ (fitted - fitted.mean()) + unexplained
    return Covariances(
        float(against_fit @ (of_free - of_free.mean())),
        blocks.x @ against_fit,
        blocks.x @ _apart_from_shared(against_fit, blocks),
        float(total),
        unexplained,
        _effect_variances(blocks, coefficients.included, sample_weight),
    )


def _covariance_weights(values: Floats, response: Approximation) -> Floats:
    """The (n,) u for which u·v is the unbiased covariance of these values with any v.

    Each row is so many copies of a subject that has the weight which the noise leaves it.
    """
    weights = response.copies * response.noise.weights
    own_share = weights @ response.noise.weights / weights.sum() ** 2
    centred = values - np.average(values, weights=weights)
    return weights * centred / (weights.sum() * (1 - own_share))


def _apart_from_shared(u: Floats, blocks: Blocks) -> Floats:
    """What gives, with any v, the product of u and v's residual on the shared blocks."""
    shared = blocks.x[np.repeat(blocks.is_shared, blocks.sizes)]
    given = np.column_stack([np.ones(len(u)), shared.T])
    relative_copies = blocks.copies / blocks.copies.mean()
    return residuals(u[None] / relative_copies, given, blocks.copies)[0] * np.sqrt(relative_copies)


def _effect_variances(blocks: Blocks, coef: Floats, weights: Floats | None) -> Floats:
    effects: dict[int, Floats] = {}
    for block in np.flatnonzero(block_sums(np.abs(coef), blocks.sizes)).tolist():
        effect = coef[blocks.rows(block)] @ blocks.x[blocks.rows(block)]
        for covariate in blocks.covariate_sets[block]:
            effects[covariate] = effects.get(covariate, 0) + effect
    variances = np.zeros(blocks.n_selectable)
    if effects:
        stacked = np.array(list(effects.values()))
        centred = stacked - np.average(stacked, axis=1, weights=weights, keepdims=True)
        variances[list(effects)] = np.average(centred**2, axis=1, weights=weights)
    return variances
