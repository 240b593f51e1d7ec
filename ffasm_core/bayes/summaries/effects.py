"""How a covariate matters: the kinds of its effect, and the shape of a curved one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...arrays import Floats, Ints, block_sums
from ..inference.posterior import Posterior
from ..terms import Term
from .draws import Draws, ModelDraws

_CLEAR = 2.0  # In standard errors.


def probability_of(draws: Draws, terms: Sequence[Term], count: int) -> Floats:
    """That each of the first so many covariates has an effect by any of some terms."""
    models = draws.models
    names = [term.name for term in terms]
    is_of_kind = np.array([term.name in names for term in draws.terms])[models.terms]
    has_block = (models.covariates[:, :, None] == np.arange(count)).any(axis=1)
    in_samples = models.inclusions[:, is_of_kind] @ has_block[is_of_kind]
    return np.minimum(in_samples, 1).mean(axis=0)


def bent_variances(draws: Draws) -> Floats:
    """Of each selectable covariate's effects that are not straight, if their columns have 1."""
    models, coefficients = draws.models, draws.coefficients
    is_bent = np.array([not term.is_straight for term in draws.terms])[models.terms]
    of_blocks = block_sums(coefficients.included**2, coefficients.sizes) * is_bent
    blocks, covariates = models.links
    return np.bincount(covariates, of_blocks[blocks], minlength=models.n_selectable).astype(float)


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
