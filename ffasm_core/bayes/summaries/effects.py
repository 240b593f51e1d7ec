"""How a covariate matters: the kinds of its effect, and the shape of a curved one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...arrays import Floats, Ints, Mask, block_sums
from ..inference.coefficients import Coefficients
from ..inference.posterior import Posterior
from .draws import ModelDraws

_NEGLIGIBLE = 0.01  # As a share of the variance of the noise.
_CLEAR = 2.0  # In standard errors.


def probability_of(models: ModelDraws, is_wanted: Mask, count: int) -> Floats:
    """That each of the first so many covariates has an effect by any of some blocks."""
    in_samples = models.inclusions[:, is_wanted] @ _has_block(models, count)[is_wanted]
    return np.minimum(in_samples, 1).mean(axis=0)


def bent_variances(models: ModelDraws, coefficients: Coefficients, is_straight: Mask) -> Floats:
    """Of each covariate's effects that are not straight, if their columns have the variance 1."""
    of_blocks = block_sums(coefficients.included**2, coefficients.sizes) * ~is_straight
    return of_blocks @ _has_block(models, max(models.n_selectable, models.covariates.max() + 1))


def notable_bends(
    models: ModelDraws, coefficients: Coefficients, is_straight: Mask, noise_variance: float
) -> tuple[Mask, list[int]]:
    """The blocks of the covariates whose bends are probable or large, and those covariates."""
    variances = bent_variances(models, coefficients, is_straight)
    is_probable = probability_of(models, ~is_straight, len(variances)) > 0.5
    is_bent = is_probable | (variances > _NEGLIGIBLE * noise_variance)
    has_block = _has_block(models, len(variances))
    is_notable = ~is_straight & coefficients.is_drawn & ~has_block[:, ~is_bent].any(axis=1)
    return is_notable, np.flatnonzero(has_block[is_notable].any(axis=0)).tolist()


def _has_block(models: ModelDraws, count: int) -> Mask:
    """(blocks, covariates)."""
    return np.asarray((models.covariates[:, :, None] == np.arange(count)).any(axis=1))


def joint_effects(models: ModelDraws) -> list[tuple[Ints, float]]:
    """The covariates of each block of several, with its probability, the likeliest first."""
    probabilities = models.inclusions.mean(axis=0)
    pairs = [
        (covariates[covariates >= 0], float(probabilities[block]))
        for block, covariates in enumerate(models.covariates)
    ]
    return sorted((pair for pair in pairs if len(pair[0]) > 1), key=lambda pair: -pair[1])


@dataclass(frozen=True)
class LevelEffect:
    """A covariate's part of z at m ``levels``: its mean, and a root (m, ·) of its covariance."""

    levels: Floats
    mean: Floats
    root: Floats
    dof: float

    @classmethod
    def of(cls, levels: Floats, design: Floats, posterior: Posterior) -> "LevelEffect":
        return cls(levels, design @ posterior.mean, design @ posterior.root, posterior.dof)

    def band(self, level: float) -> tuple[Floats, Floats]:
        reach = stdtrit(self.dof, (1 + level) / 2) * np.linalg.norm(self.root, axis=1)
        return self.mean - reach, self.mean + reach

    def shape(self, name: str) -> str:
        """What z does as the covariate of this name rises, as the predicate of a sentence."""
        lowest, highest = int(self.mean.argmin()), int(self.mean.argmax())
        if self._exceeds(0, lowest) and self._exceeds(-1, lowest):
            near = self._rounded(lowest)
            return f"is lowest where {name!r} is near {near}, and rises on both sides"
        if self._exceeds(highest, 0) and self._exceeds(highest, -1):
            near = self._rounded(highest)
            return f"is highest where {name!r} is near {near}, and falls on both sides"
        if self._exceeds(-1, 0):
            return f"rises with {name!r}, but not in a straight line"
        if self._exceeds(0, -1):
            return f"falls as {name!r} rises, but not in a straight line"
        return f"depends on {name!r} in a way that is neither straight nor a matter of its level"

    def _exceeds(self, first: int, second: int) -> bool:
        error = np.linalg.norm(self.root[first] - self.root[second])
        return bool(self.mean[first] - self.mean[second] > _CLEAR * error)

    def _rounded(self, place: int) -> str:
        """To about a twentieth of the range."""
        decimals = -int(np.floor(np.log10(np.ptp(self.levels) / 20)))
        return np.format_float_positional(self.levels[place].round(decimals) + 0.0, trim="-")
