"""A numeric response, whose noise may have heavy tails and a part that each group shares."""

from dataclasses import replace

import numpy as np

from ...families import Family
from ...penalized.design import Regression
from ..inference.held_out import leave_one_out
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from ..noise.tails import fit_noise, may_have_outliers
from .base import Approximation

_SETTLED_WEIGHT = 0.4  # The largest change in the logarithm of a weight that is not worth a round.
_SETTLED_GROUPS = 0.1  # The same for the variance of a group's mean.


class Numeric(Approximation):
    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        self.regression = replace(regression, y=self.y - self.offset)
        self.is_linear = self.groups is None
        self._may_have_outliers = may_have_outliers(self.y, self.copies)
        self.working = self._working(noise_variance=1.0)

    def refine(self, model: Model, step: float = 1.0) -> bool:
        old_intercepts, has_moved = self.intercepts, False
        if self._may_have_outliers:
            refitted = fit_noise(*leave_one_out(model), self.copies)
            if np.abs(np.log(refitted.weights / self.noise.weights)).max() >= _SETTLED_WEIGHT:
                self.noise, has_moved = refitted, True

        self.noise = replace(self.noise, group_variance=self._group_variance(model))
        self.working = self._working(model.noise_variance)
        if self.intercepts and old_intercepts:
            changes = np.log(self.intercepts.information_left / old_intercepts.information_left)
            has_moved |= bool(np.abs(changes).mean() >= _SETTLED_GROUPS)
        return has_moved

    def unexplained_variance(self, noise_variance: float) -> float:
        typical_weight = np.average(self.noise.weights, weights=self.copies)
        return float(noise_variance / typical_weight + self.noise.group_variance)

    def _working(self, noise_variance: float) -> WorkingResponse:
        weights = self.copies * self.noise.weights
        return WorkingResponse(
            self.regression.y,
            weights,
            information=self.noise.information,
            dependence=self._renew_intercepts(weights, noise_variance),
        )
