"""What all kinds of response have in common."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ...families import Family
from ...penalized.design import Regression
from ..inference.likelihood import Correction, Model
from ..inference.working import Dependence, WorkingResponse
from ..noise.law import NoiseLaw, normal_noise
from ..terms.groups import GroupIntercepts


class Approximation(ABC):
    """A ``Response`` as inference needs it, with the law of the ``noise`` that goes with it.

    regression : what the blocks are made from. Its y is numeric, and says only what stands out.
    intercepts : those of the groups in the present working response, if there are groups.
    """

    working: WorkingResponse
    regression: Regression
    correction: Correction | None = None
    is_linear: bool = False
    pilot: "Approximation | None" = None
    intercepts: GroupIntercepts | None = None
    takes_group_intercepts: ClassVar[bool] = True

    def __init__(self, regression: Regression, family: Family) -> None:
        n = len(regression.y)
        self.y, self.family, self.groups = regression.y, family, regression.groups
        self.copies = np.ones(n) if regression.sample_weight is None else regression.sample_weight
        self.offset = np.zeros(n) if regression.offset is None else regression.offset
        self.noise: NoiseLaw = normal_noise(n)

    @abstractmethod
    def refine(self, model: Model, step: float = 1.0) -> bool:
        """Move by ``step`` of the way to what the model calls for; say False if that is nowhere."""

    @abstractmethod
    def unexplained_variance(self, noise_variance: float) -> float:
        """Of a subject's response on the scale of z, given the model's σ²."""

    def residuals(self, fitted: Floats) -> Floats:
        """The slope of the log likelihood in each subject's z, less its part of the mean slope."""
        slopes = self.family.residuals(self.y, self.offset + fitted, self.copies)
        return slopes - self.copies * slopes.sum() / self.copies.sum()

    def intercept_shift(self, fitted: Floats) -> float:
        """What predictions add to the intercept, given the posterior mean of z less the offset."""
        return 0.0

    def attenuation(self, deviations: Floats) -> float:
        """What predictions multiply z by, given a root (…, n) of its posterior covariance."""
        return 1.0

    def _group_variance(self, model: Model) -> float:
        return 0.0 if self.intercepts is None else self.intercepts.fit_variance(model)

    def _renew_intercepts(self, weights: Floats, noise_variance: float) -> Dependence:
        """For a new working response, with the present variance of the groups."""
        if self.groups is None:
            return Dependence()
        ratio = self.noise.group_variance / noise_variance
        self.intercepts = GroupIntercepts(self.groups, weights, ratio)
        return self.intercepts

    def _with_null_residuals(self, regression: Regression, z: Floats) -> Regression:
        return replace(regression, y=self.family.residuals(self.y, z, self.copies) / self.copies)
