"""How much of y each part of the model explains."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..inference.blocks import Blocks, residuals
from ..inference.posterior import Average
from ..responses import Approximation

_NOTICEABLE = 0.05


@dataclass(frozen=True)
class Shares:
    """Of the variance of y, or of a latent response on the scale of the link. They add up to 1."""

    selected: float
    factors: float
    background: float
    noise: float

    @property
    def are_mostly_shared(self) -> bool:
        """Whether the factors and the background explain more than the selected covariates."""
        return self.factors + self.background > max(self.selected, _NOTICEABLE)


def variance_shares(
    blocks: Blocks, averaged: Average, named: list[int], response: Approximation
) -> Shares:
    """``named`` are the selected covariates and their look-alikes. Subjects count by their weights.

    The always-kept scalars count as selected. All other covariates count as background, but for
    what they share through the factors. As the parts are correlated, each is credited with its
    covariance with their sum.
    """
    of_free = blocks.free @ averaged.posterior.mean[: blocks.free.shape[1]]
    fitted = of_free + (averaged.included + averaged.background) @ blocks.x
    columns = blocks.columns(named)
    selected = of_free + averaged.included[columns] @ blocks.x[columns]
    factors = np.column_stack([np.ones(len(fitted)), blocks.x[blocks.rows(blocks.factors)].T])
    relative_copies = blocks.copies / blocks.copies.mean()
    background = residuals((fitted - selected)[None], factors, blocks.copies)[0]
    background /= np.sqrt(relative_copies)

    parts = [selected, fitted - selected - background, background]
    covariance = _covariance(np.array([blocks.y, fitted, *parts]), response)
    unexplained = response.unexplained_variance(averaged.posterior.noise_variance)
    is_latent = not response.family.is_least_squares
    total = covariance[1, 1] + unexplained if is_latent else covariance[0, 0]
    credits = np.maximum(covariance[1, 2:], 0)
    if not credits.sum() > 1e-12 * total:
        return Shares(0.0, 0.0, 0.0, 1.0)
    noise = min(float(unexplained / total), 1.0)
    of_selected, of_factors, of_background = ((1 - noise) * credits / credits.sum()).tolist()
    return Shares(of_selected, of_factors, of_background, noise)


def _covariance(rows: Floats, response: Approximation) -> Floats:
    """Unbiased, with each row as so many copies of a subject that has its weight."""
    weights = response.copies * response.noise.weights
    own_share = weights @ response.noise.weights / weights.sum() ** 2
    return np.cov(rows, aweights=weights, ddof=0) / (1 - own_share)
