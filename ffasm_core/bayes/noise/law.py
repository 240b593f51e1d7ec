"""What a fit has learnt about the noise."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .spread import Spread

_DISCOUNTED = 0.25  # A subject with less weight is named as an outlier.


@dataclass(frozen=True)
class NoiseLaw:
    """Each subject's weight, and the degrees of freedom of Student's t for an ordinary subject.

    group_variance : of an intercept that the rows of a group share.
    overdispersion : α, where a count with the mean μ has the variance μ + αμ².
    drift_variance : of the part of the errors that neighbours in time share.
    spread : None if the noise is even.
    told_apart : the covariates whose effect between groups is not the one within them.
    excess_zeros : the share of counts that are 0 whatever their mean.
    """

    weights: Floats
    dof: float = np.inf
    group_variance: float = 0.0
    overdispersion: float = 0.0
    drift_variance: float = 0.0
    spread: Spread | None = None
    told_apart: tuple[int, ...] = ()
    excess_zeros: float = 0.0

    @property
    def information(self) -> float:
        """What a subject tells, as a share of what its weight would under normal noise."""
        return 1 - 2 / (self.dof + 3)

    @property
    def outliers(self) -> Ints:
        return np.flatnonzero(self.weights < _DISCOUNTED)


def normal_noise(n: int) -> NoiseLaw:
    return NoiseLaw(np.ones(n))
