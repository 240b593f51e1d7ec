"""What all kinds of response have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Ints
from ...families import Family
from ...penalized.design import Regression
from ..inference.likelihood import Correction, Model
from ..inference.working import WorkingResponse
from ..noise.law import NoiseLaw, normal_noise
from ..noise.sharing import Sharing

_LARGEST_SHARED_VARIANCE = 50.0  # On the scale of a link. Beyond it, a group decides its class.


def n_predictors(y: Floats, family: Family) -> int:
    """One fewer than the classes, if each has its own."""
    return int(y.max()) if family.has_predictor_per_class else 1


class Approximation(ABC):
    """A ``Response`` as inference needs it, with the law of the ``noise`` that goes with it.

    regression : what the blocks are made from. Its y is numeric, and says only what stands out.
    row_copies, row_groups : ``copies`` and ``groups``, with a row for each predictor.
    sharing : what the rows' errors have in common.
    by_contrasts : whether the rows tell only in comparison with others.
    """

    working: WorkingResponse
    regression: Regression
    correction: Correction | None = None
    is_linear: bool = False
    pilot: "Approximation | None" = None
    by_contrasts: ClassVar[bool] = False

    def __init__(self, regression: Regression, family: Family) -> None:
        n = len(regression.y)
        self.y, self.family, self.groups = regression.y, family, regression.groups
        self.copies = np.ones(n) if regression.sample_weight is None else regression.sample_weight
        self.offset = np.zeros(n) if regression.offset is None else regression.offset
        self.noise: NoiseLaw = normal_noise(n)
        largest = np.inf if family.is_least_squares else _LARGEST_SHARED_VARIANCE
        d = n_predictors(regression.y, family)
        self.row_copies = self.copies.repeat(d)
        self.row_groups: Ints | None = None
        if self.groups is not None:
            self.row_groups = (self.groups[:, None] * d + np.arange(d)).ravel()
        self.sharing = Sharing(self.row_groups, regression.times, self.by_contrasts, largest, d)

    @abstractmethod
    def refine(self, model: Model, step: float = 1.0) -> bool:
        """Move by ``step`` of the way to what the model calls for; say False if that is nowhere."""

    def resume_from(self, earlier: "Approximation") -> None:  # noqa: B027
        """Take over what a search among fewer terms has learnt, and this one could not."""

    def refine_spread(
        self, model: Model, categories: Mapping[str, Ints], refit: Callable[[Model], Model]
    ) -> bool:
        """Let the noise be as uneven as a final model shows it; say if the weights have changed."""
        return False

    @abstractmethod
    def own_variance(self, noise_variance: float) -> float:
        """Of a subject's own noise on the scale of z, given the model's σ²."""

    def unexplained_variance(self, noise_variance: float) -> float:
        """The same, with what the subject shares with others."""
        shared = self.sharing.group_variance + self.sharing.drift_variance
        return self.own_variance(noise_variance) + shared

    def shared_errors(self, fitted: Floats) -> Floats:
        """Each subject's, given its z less the offset."""
        working = self.working
        return self.sharing.errors(working.y * working.root_weights - working.weigh(fitted))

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

    def _with_null_residuals(self, regression: Regression, z: Floats) -> Regression:
        return replace(regression, y=self.family.residuals(self.y, z, self.copies) / self.copies)
