"""The curved effect ∫F(X(t), t)dt of a curve's level at each time, or F(x) of a scalar.

F is a spline in the level, whose coefficients change slowly with time. It finds thresholds, U
shapes and the size of swings, and goes on straight beyond the levels of the fit. The level counts
both as it is and as a distance from the mean curve, since a season may be what one is used to.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, block_sums
from .base import Covariates, Pilot
from .cosines import cosine_weights
from .departure import Departure, Features, Settings, promise_of

_KNOTS = (np.arange(7) + 0.5) / 7  # As quantiles of the level.
_COSINES = 4
_TIMES_FOR_KNOTS = 16


@dataclass(frozen=True)
class CurvedLevel(Departure):
    name = "curved_level"
    effect = "curved"
    weight = 0.03

    @classmethod
    def screen(cls, data: Covariates, shares: Floats, pilot: Pilot) -> tuple[Ints, Floats]:
        """By the squares of the distance from the mean curve."""
        curves = np.flatnonzero(data.basis.counts)
        promise = []
        for g in curves.tolist():
            scores = promise_of(data.curves[g] ** 2 @ _in_time(data, g), shares, pilot)
            promise.append(scores @ 2.0 ** -np.arange(len(scores)))
        return curves[:, None], np.array(promise)

    @classmethod
    def learn(cls, data: Covariates, covariates: Ints, shares: Floats, pilot: Pilot) -> Settings:
        """The knots of each version of the level."""
        return tuple(_knots(level, shares) for level in _levels(data, covariates[0]))

    @classmethod
    def features(cls, data: Covariates, covariates: Ints, settings: Settings) -> Features:
        levels, in_time = _levels(data, covariates[0]), _in_time(data, covariates[0])
        bent = [
            np.abs(level - knot) @ in_time
            for level, knots in zip(levels, settings, strict=True)
            for knot in knots
        ]
        return Features(levels[0] @ in_time, np.hstack(bent))


@dataclass(frozen=True)
class CurvedScalar(Departure):
    """For each scalar covariate that is a number, kept or not."""

    name = "curved_scalar"
    effect = "curved"
    weight = 0.03
    most_blocks = 24

    @classmethod
    def screen(cls, data: Covariates, shares: Floats, pilot: Pilot) -> tuple[Ints, Floats]:
        squares = np.reshape(list(data.numbers.values()), (-1, len(shares))).T ** 2
        promise = promise_of(squares, shares, pilot)
        return np.array(list(data.numbers), dtype=np.intp)[:, None], promise

    @classmethod
    def learn(cls, data: Covariates, covariates: Ints, shares: Floats, pilot: Pilot) -> Settings:
        return (_knots(data.numbers[covariates[0]][:, None], shares),)

    @classmethod
    def features(cls, data: Covariates, covariates: Ints, settings: Settings) -> Features:
        values = data.numbers[covariates[0]][:, None]
        return Features(values, np.abs(values - settings[0]))


@dataclass(frozen=True)
class CurvedIndex(Departure):
    """F(∫βX), for a curve that the pilot includes with that β.

    Residuals are independent of fitted values, so as in Tukey's test of additivity the evidence
    for a bend is fair, though β comes from the same subjects.
    """

    name = "curved_index"
    effect = "curved"
    weight = 0.03

    @classmethod
    def screen(cls, data: Covariates, shares: Floats, pilot: Pilot) -> tuple[Ints, Floats]:
        indices = block_sums((data.scores * pilot.score_coef).T, data.basis.counts).T
        curves = np.flatnonzero(indices.any(axis=0))
        return curves[:, None], promise_of(indices[:, curves] ** 2, shares, pilot)

    @classmethod
    def learn(cls, data: Covariates, covariates: Ints, shares: Floats, pilot: Pilot) -> Settings:
        """The coefficients of the curve's scores, and the knots."""
        own = data.basis.columns(covariates[0])
        coef = pilot.score_coef[own, None]
        return coef, _knots(data.scores[:, own] @ coef, shares)

    @classmethod
    def features(cls, data: Covariates, covariates: Ints, settings: Settings) -> Features:
        coef, knots = settings
        index = data.scores[:, data.basis.columns(covariates[0])] @ coef
        return Features(index, np.abs(index - knots))


def _levels(data: Covariates, g: int) -> tuple[Floats, Floats]:
    """(n, T) each: the distance from the mean curve, and the level itself."""
    return data.curves[g], data.curves[g] + data.basis.means[g]


def _in_time(data: Covariates, g: int) -> Floats:
    return cosine_weights(data.basis, g, _COSINES)


def _knots(level: Floats, shares: Floats) -> Floats:
    some = level[:, :: -(-level.shape[1] // _TIMES_FOR_KNOTS)]
    weights = np.repeat(shares, some.shape[1])
    return np.quantile(some.ravel(), _KNOTS, weights=weights, method="inverted_cdf")
