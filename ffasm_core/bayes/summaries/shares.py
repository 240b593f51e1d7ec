"""How much of y each part of the model explains."""

from dataclasses import dataclass

import numpy as np

from .draws import Draws

_NOTICEABLE = 0.05


@dataclass(frozen=True)
class Shares:
    """Of the variance of y, or of a latent response on the scale of the link. They add up to 1."""

    selected: float
    factors: float
    background: float
    noise: float
    kept: float = 0.0

    @property
    def are_mostly_shared(self) -> bool:
        """Whether the factors and the background explain more than the selected covariates."""
        return self.factors + self.background > max(self.selected, _NOTICEABLE)


def variance_shares(draws: Draws, named: list[int]) -> Shares:
    """``named`` are the selected covariates and their look-alikes.

    The other selectable covariates count as background, but for what they share through the
    factors. As the parts are correlated, each is credited with its covariance with their sum.
    """
    coefficients, covariances = draws.coefficients, draws.covariances
    models = draws.models
    is_named = np.isin(models.covariates, named).any(axis=1) & ~models.of_kept
    of_named = coefficients.included * np.repeat(is_named, coefficients.sizes)
    of_kept = coefficients.included * np.repeat(models.of_kept, coefficients.sizes)
    of_rest = coefficients.included - of_named - of_kept + coefficients.standing

    kept = covariances.of_free + of_kept @ covariances.of_columns
    selected = of_named @ covariances.of_columns
    background = of_rest @ covariances.of_unshared
    factors = of_rest @ covariances.of_columns - background
    credits = np.maximum([selected, factors, background, kept], 0)
    if not credits.sum() > 1e-12 * covariances.total:
        return Shares(0.0, 0.0, 0.0, 1.0)
    noise = min(covariances.unexplained / covariances.total, 1.0)
    selected, factors, background, kept = ((1 - noise) * credits / credits.sum()).tolist()
    return Shares(selected, factors, background, noise, kept)
