"""What the search for models needs of a response."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...families import Family
from ...penalized.design import Regression
from ..inference.held_out import excess_variance, group_errors
from ..inference.likelihood import Model
from ..inference.working import GroupEffect, WorkingResponse
from ..noise.tails import NoiseLaw, normal_noise


class Approximation(ABC):
    """A ``working`` response and a law of the ``noise``, which are refined in turn with the model.

    regression : what the blocks are made from. Its y is numeric, and says only what stands out.
    is_linear : whether the first working response is right, but for outliers.
    pilot : a cruder approximation, whose best model this one starts from.
    """

    working: WorkingResponse
    regression: Regression
    is_linear: bool = False
    pilot: "Approximation | None" = None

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

    def intercept_shift(self, fitted: Floats) -> float:
        """What predictions add to the intercept, given the posterior mean of z less the offset."""
        return 0.0

    def attenuation(self, deviations: Floats) -> float:
        """What predictions multiply z by, given a root (…, n) of its posterior covariance."""
        return 1.0

    def _group_variance(self, model: Model) -> float:
        return 0.0 if self.groups is None else excess_variance(group_errors(model))

    def _group_effect(self, noise_variance: float) -> GroupEffect | None:
        if self.groups is None:
            return None
        return GroupEffect(self.groups, self.noise.group_variance / noise_variance)

    def _with_null_residuals(self, regression: Regression, z: Floats) -> Regression:
        return replace(regression, y=self.family.residuals(self.y, z, self.copies) / self.copies)
