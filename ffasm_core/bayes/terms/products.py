"""Effects of products of smooth summaries: of one curve's with each other, or of two curves'.

The first finds an optimum of a weighted mean of the curve, and the second an effect of one curve
that depends on another. In a product, a summary stops a little beyond its range in the fit, as it
would otherwise run away.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .base import Columns, Covariates, Pilot
from .cosines import cosine_weights
from .departure import Departure, Features, Settings, squared_scores

_COSINES = 12
_SUMMARIES = 6
_SCREENED = 3  # Summaries of each curve.
_REACH = 1.25  # Times the farthest from the mean in the fit. Ordinary new subjects stay within it.
_CURVES_AT_ONCE = 200


@dataclass(frozen=True)
class Products(Departure):
    """Each curve of a block has two settings: the weights (T, m) of its summaries, and their
    range (2, m)."""

    @classmethod
    @abstractmethod
    def options(cls, n_curves: int) -> tuple[Ints, Ints]:
        """The first and the second curve of each possible block."""

    @classmethod
    def screen(cls, data: Covariates, shares: Floats, pilot: Pilot) -> tuple[Ints, Floats]:
        curves = np.flatnonzero(data.basis.counts)
        summaries = np.zeros((len(shares), len(curves), _SCREENED))
        for place, g in enumerate(curves.tolist()):
            own = data.curves[g] @ _summary_weights(data, g, shares)[:, :_SCREENED]
            summaries[:, place, : own.shape[1]] = own
        first, second = cls.options(len(curves))
        pairs = np.column_stack([curves[first], curves[second]])
        return pairs, _promise_of_pairs(summaries, pilot)[first, second]

    @classmethod
    def learn(cls, data: Covariates, covariates: Ints, shares: Floats, pilot: Pilot) -> Settings:
        settings = []
        for g in covariates.tolist():
            weights = _summary_weights(data, g, shares)
            summaries = data.curves[g] @ weights
            ends = np.array([summaries.min(axis=0), summaries.max(axis=0)])
            settings += [weights, _REACH * ends]
        return tuple(settings)

    @classmethod
    def features(cls, data: Covariates, covariates: Ints, settings: Settings) -> Features:
        first, second = (
            np.clip(data.curves[g] @ weights, *ends)
            for g, weights, ends in zip(covariates, settings[::2], settings[1::2], strict=True)
        )
        products = (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
        return Features(np.hstack([first, second]), products)


@dataclass(frozen=True)
class CurvedSummaries(Products):
    name = "curved_summaries"
    effect = "curved"
    weight = 0.03

    @classmethod
    def options(cls, n_curves: int) -> tuple[Ints, Ints]:
        return np.arange(n_curves), np.arange(n_curves)

    def columns(self, data: Covariates) -> Columns:
        return super().columns(data)._replace(covariates=self.covariates[:, 0])


@dataclass(frozen=True)
class Joint(Products):
    name = "joint"
    effect = "joint"
    weight = 0.003

    @classmethod
    def options(cls, n_curves: int) -> tuple[Ints, Ints]:
        first, second = np.triu_indices(n_curves, 1)
        return first, second


def _summary_weights(data: Covariates, g: int, shares: Floats) -> Floats:
    """The principal components of the curve's damped cosine coefficients, the largest of size 1."""
    in_time = cosine_weights(data.basis, g, _COSINES)
    coefficients = data.curves[g] @ in_time
    variances, axes = np.linalg.eigh(coefficients.T * shares @ coefficients)
    return in_time @ axes[:, ::-1][:, :_SUMMARIES] / np.sqrt(max(variances[-1], 1e-300))


def _promise_of_pairs(summaries: Floats, pilot: Pilot) -> Floats:
    """(G, G), a sum of score tests for the products of (n, G, m) summaries, the first the most."""
    n, G, m = summaries.shape
    flat, importance = summaries.reshape(n, -1), 2.0 ** -np.add.outer(range(m), range(m))
    promise = np.empty((G, G))
    for start in range(0, G, _CURVES_AT_ONCE):
        some = flat[:, start * m : (start + _CURVES_AT_ONCE) * m]
        products = some.T * pilot.residuals[:, None] @ flat
        variances = (some.T**2 * pilot.variances[:, None]) @ flat**2
        scores = squared_scores(products, variances).mean(axis=0).reshape(-1, m, G, m)
        promise[start : start + _CURVES_AT_ONCE] = np.einsum("ajbk,jk->ab", scores, importance)
    return promise
