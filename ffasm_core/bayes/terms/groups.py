"""An intercept for each group of rows, such as one person's visits.

The intercepts are in every model, so they are integrated out, into a correlation of the errors.
Their variance is chosen by how well it explains the groups' means. A new subject is predicted as
from a new group, whose intercept is unknown and adds that variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ..inference.held_out import LEAST_LEFT, HeldOut, residuals_along
from ..inference.likelihood import Model
from ..inference.working import Dependence

_WORTH_A_VARIANCE = 0.5  # In log likelihood. For a smaller gain, no variance is added.


@dataclass(frozen=True)
class GroupIntercepts(Dependence):
    """For rows (n,) with these ``weights``. An intercept has ``ratio`` times the variance σ²."""

    groups: Ints
    weights: Floats
    ratio: float

    @cached_property
    def columns(self) -> sparse.csr_array:
        """(n, groups), with each row's root weight in the column of its group."""
        rows = np.arange(len(self.groups))
        return sparse.csr_array((np.sqrt(self.weights), (rows, self.groups)))

    @cached_property
    def _group_weights(self) -> Floats:
        return np.sqrt(self.weights) @ self.columns

    @cached_property
    def information_left(self) -> Floats:
        """The share of the information in each group's mean that its intercept leaves."""
        return 1 / (1 + self.ratio * self._group_weights)

    def decorrelate(self, weighted: Floats) -> Floats:
        """Take from each row the part of its group's mean that the members share."""
        removed = (1 - np.sqrt(self.information_left)) / self._group_weights
        return weighted - (weighted @ self.columns * removed) @ self.columns.T

    @property
    def leverage(self) -> Floats:
        return self.weights * (self.ratio * self.information_left)[self.groups]

    def fit_variance(self, model: Model) -> float:
        """The variance, perhaps 0, that a model which was fitted with these calls for."""
        errors, variances = self._estimates(model)
        squares, least = errors**2, np.quantile(variances, 0.1) / 100
        options = np.append(0.0, np.geomspace(least, max(squares.max(), least), 300))
        totals = options[:, None] + variances
        fits = -np.sum(squares / totals + np.log(totals), axis=1) / 2
        return float(options[fits.argmax()]) if fits.max() > fits[0] + _WORTH_A_VARIANCE else 0.0

    def _estimates(self, model: Model) -> HeldOut:
        """Each group's intercept as its own rows tell it, and the variance of that estimate."""
        totals, explained = residuals_along(
            model, lambda rows: self.decorrelate(rows) @ self.columns
        )
        at_most = self._group_weights * self.information_left
        information = np.maximum(at_most - explained, LEAST_LEFT * at_most)
        variances = np.maximum(1 / information - self.ratio, 1 / self._group_weights)
        return HeldOut(totals / information, model.noise_variance * variances)
