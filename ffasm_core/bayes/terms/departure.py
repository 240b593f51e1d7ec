"""What curved and joint effects have in common: they are departures from a straight effect.

A block starts from many features of its covariates, each scaled by how large its coefficient is
expected to be. What straight effects explain of those is removed. The leading principal components
of the rest are the block's columns, so that time and memory grow only linearly in n.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import Floats, Ints, Mask, block_starts
from ..inference.new_columns import normal_equations
from .base import Columns, Covariates, Pilot, Term

_MOST_COLUMNS = 16
_LEAST_VARIANCE = 1e-6  # Of a component, as a share of the variance of all features.
_ROUGHNESS = (0.0, 0.5, 1.0)  # A component's prior variance is its own variance to such a power.
_NEGLIGIBLE = 1e-8  # Of a straight feature's variance, as a share of the largest.
# Columns cost in proportion to n, and far more for several classes. There a bend must show at once.
_MANY_SUBJECTS = 800
_STANDS_OUT = 2.0  # In standard deviations.

Settings = tuple[Floats, ...]


class Features(NamedTuple):
    """(n, ·) each: what a ``straight`` effect would use, and what a ``bent`` one adds."""

    straight: Floats
    bent: Floats


@dataclass(frozen=True)
class Departure(Term):
    """covariates : (blocks, k), those of each block.
    settings : for each block, what its ``features`` need.
    maps : for each block, the matrix that takes a 1 and its features to its columns.
    variances : for each block, those that its columns had before they were scaled to 1.
    """

    most_blocks: ClassVar[int] = 12

    covariates: Ints
    settings: tuple[Settings, ...]
    maps: tuple[Floats, ...]
    variances: tuple[Floats, ...]

    @classmethod
    def build(cls, data: Covariates, weights: Floats, pilot: Pilot) -> Self:
        shares = weights / weights.sum()
        options, promise = cls.screen(data, shares, pilot)
        covariates = options[np.argsort(-promise, kind="stable")[: cls.most_blocks]]
        places, settings, maps, variances = [], [], [], []
        costs_much = len(shares) >= _MANY_SUBJECTS or len(pilot.residuals) > 1
        for place, own in enumerate(covariates):
            setting = cls.learn(data, own, shares, pilot)
            features = cls.features(data, own, setting)
            to_columns, own_variances = _components(features, shares)
            if not costs_much or _stands_out(features, to_columns, pilot):
                places.append(place)
                settings.append(setting)
                maps.append(to_columns)
                variances.append(own_variances)
        return cls(covariates[places], tuple(settings), tuple(maps), tuple(variances))

    @classmethod
    @abstractmethod
    def screen(cls, data: Covariates, shares: Floats, pilot: Pilot) -> tuple[Ints, Floats]:
        """The covariates (m, k) of all possible blocks, and a quick score (m,) of each."""

    @classmethod
    @abstractmethod
    def learn(cls, data: Covariates, covariates: Ints, shares: Floats, pilot: Pilot) -> Settings:
        """One block's settings, from subjects whose weights add up to 1."""

    @classmethod
    @abstractmethod
    def features(cls, data: Covariates, covariates: Ints, settings: Settings) -> Features:
        """One block's."""

    def columns(self, data: Covariates) -> Columns:
        n, blocks = len(data.scores), []
        for own, settings, to_columns in zip(
            self.covariates, self.settings, self.maps, strict=True
        ):
            inputs = [np.ones((n, 1)), *(self.features(data, own, settings) if settings else ())]
            blocks.append(np.hstack(inputs) @ to_columns)
        sizes = np.array([block.shape[1] for block in blocks], dtype=np.intp)
        return Columns(np.hstack([np.empty((n, 0)), *blocks]), sizes, self.covariates)

    def with_only(self, is_used: Mask) -> Self:
        settings = tuple(
            own if used else () for own, used in zip(self.settings, is_used, strict=True)
        )
        maps = tuple(
            own if used else 0 * own[:1] for own, used in zip(self.maps, is_used, strict=True)
        )
        return replace(self, settings=settings, maps=maps)

    def prior_roots(self, data: Covariates, sizes: Ints) -> Floats:
        roots = np.zeros((len(_ROUGHNESS), sizes.sum(), sizes.max(initial=0)))
        for start, variances in zip(block_starts(sizes), self.variances, strict=False):
            places = np.arange(len(variances))
            roots[:, start + places, places] = variances ** (np.array(_ROUGHNESS)[:, None] / 2)
        return roots


def _components(features: Features, shares: Floats) -> tuple[Floats, Floats]:
    """The matrix that takes a 1 and the features to uncorrelated columns, and their variances."""
    root_shares = np.sqrt(shares)[:, None]
    straight_mean, bent_mean = (shares @ part for part in features)
    straight = (features.straight - straight_mean) * root_shares
    bent = (features.bent - bent_mean) * root_shares
    slopes = np.linalg.lstsq(straight, bent, rcond=_NEGLIGIBLE**0.5)[0]
    left = bent - straight @ slopes

    variances, axes = np.linalg.eigh(left.T @ left)
    is_real = variances > _LEAST_VARIANCE * np.sum(bent**2)
    kept = np.flatnonzero(is_real)[::-1][:_MOST_COLUMNS]
    to_left = np.vstack([straight_mean @ slopes - bent_mean, -slopes, np.eye(len(bent_mean))])
    return to_left @ axes[:, kept] / np.sqrt(variances[kept]), variances[kept]


def _stands_out(features: Features, to_columns: Floats, pilot: Pilot) -> bool:
    """Whether a χ² test of the first few columns, or of all, is well above its mean."""
    model, columns = pilot.best.model, np.hstack(features) @ to_columns[1:]
    if not columns.size:
        return False
    information, score = normal_equations(
        model, model.likelihood.blocks.for_all_predictors(columns)
    )
    ridge = _NEGLIGIBLE * len(columns) * np.eye(len(score))
    steps = solve_triangular(np.linalg.cholesky(information + ridge), score, lower=True)
    dof = np.arange(1, len(steps) + 1)
    excess = (np.cumsum(steps**2) / model.noise_variance - dof) / np.sqrt(2 * dof)
    return bool(excess.max() > _STANDS_OUT)


def promise_of(features: Floats, shares: Floats, pilot: Pilot) -> Floats:
    """The score statistic of each of some (n, m) features."""
    return score_statistics(features - shares @ features, pilot)


def score_statistics(centred: Floats, pilot: Pilot) -> Floats:
    """For (n, m) features, the mean over the predictors."""
    return squared_scores(pilot.residuals @ centred, pilot.variances @ centred**2).mean(axis=0)


def squared_scores(products: Floats, variances: Floats) -> Floats:
    """Of score tests, from the sums of features times residuals and the variances of those."""
    return np.divide(products**2, variances, out=np.zeros_like(products), where=variances > 0)
