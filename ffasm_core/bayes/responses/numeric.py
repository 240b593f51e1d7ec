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
        old_working, has_moved = self.working, False
        if self._may_have_outliers:
            refitted = fit_noise(*leave_one_out(model), self.copies)
            if np.abs(np.log(refitted.weights / self.noise.weights)).max() >= _SETTLED_WEIGHT:
                self.noise, has_moved = refitted, True

        if self.groups is not None:
            self.noise = replace(self.noise, group_variance=self._group_variance(model))
        self.working = self._working(model.noise_variance)
        if self.groups is not None:
            changes = np.log(self.working.kept_of_groups / old_working.kept_of_groups)
            has_moved |= bool(np.abs(changes).mean() >= _SETTLED_GROUPS)
        return has_moved

    def unexplained_variance(self, noise_variance: float) -> float:
        typical_weight = np.average(self.noise.weights, weights=self.copies)
        return float(noise_variance / typical_weight + self.noise.group_variance)

    def _working(self, noise_variance: float) -> WorkingResponse:
        return WorkingResponse(
            self.regression.y,
            self.copies * self.noise.weights,
            information=self.noise.information,
            group_effect=self._group_effect(noise_variance),
        )
